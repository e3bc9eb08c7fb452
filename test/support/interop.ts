/** What the interop suite needs from outside the checkout. Anything missing fails the test. */
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

const DATA =
  process.env.HUSHGATE_DATA ?? fileURLToPath(new URL("../../../shared/data", import.meta.url));

export function dataPath(relative: string) {
  const path = join(DATA, relative);
  if (!existsSync(path))
    throw new Error(`${path} is missing. Set HUSHGATE_DATA to the data folder.`);
  return path;
}

export function toolPath(name: string) {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  const path = folders.map((folder) => join(folder, name)).find((file) => existsSync(file));
  if (!path) throw new Error(`${name} is not installed. .ci/run lists the Debian packages.`);
  return path;
}
