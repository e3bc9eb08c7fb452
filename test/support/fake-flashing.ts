/** Stand-ins for a runtime image and for esptool, neither of which comes in a package. */
import { chmodSync, readFileSync } from "node:fs";
import { modelNamed } from "../../host/board/models.js";
import { scratchFile } from "./scratch.js";

const CHIP_IDS = { esp32: 0, esp32s2: 2, esp32c3: 5, esp32s3: 9 };
const EMPTY_DEFINITION = Buffer.from("444346470a9bb4ca70000000", "hex");

/** It has a boot loader's header and a definition where a real one does, and filler elsewhere. */
export function fakeImage(id: keyof typeof CHIP_IDS) {
  const image = Buffer.alloc(0x12000, "filler");
  image[0] = 0xe9;
  image.writeUInt16LE(CHIP_IDS[id], 12);
  EMPTY_DEFINITION.copy(image, 0x9000 - modelNamed(id).flashOffset);
  return image;
}

/** It notes its arguments and keeps the image that it was given, or else prints `failure`. */
export function fakeEsptool(version: string, failure?: string) {
  const banner = `esptool${version < "5" ? ".py" : ""} v${version}`;
  const write = failure
    ? `echo '${failure}'; exit 2`
    : 'echo "$@" >"$0.args"; for last; do :; done; cp "$last" "$0.bin"';
  const path = scratchFile(
    "esptool",
    `#!/bin/sh\necho '${banner}'\n[ "$1" = version ] && exit\n${write}\n`,
  );
  chmodSync(path, 0o700);
  return {
    path,
    args: () => readFileSync(`${path}.args`, "utf8"),
    image: () => readFileSync(`${path}.bin`),
  };
}
