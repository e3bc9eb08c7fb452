import { InputError } from "../../errors.js";
import type { HardwareModel } from "../models.js";
import { NO_BOARD_ADVICE, type PortInfo } from "../serial/ports.js";

/** The one port that looks like an ESP32's. */
export function onlyBoardPort(ports: PortInfo[]): string {
  const paths = ports.filter(({ adapter }) => adapter).map(({ path }) => path);
  if (paths.length === 1) return paths[0];
  if (paths.length === 0) throw new InputError(`No board is attached. ${NO_BOARD_ADVICE}`);
  throw new InputError(`Several boards are attached: ${paths.join(", ")}. Choose with --board.`);
}

/** The boot loader answers through a USB-serial chip, so flashing works and nothing after it does. */
export function usbWarning(model: HardwareModel, port: PortInfo | undefined): string | undefined {
  if (!model.nativeUsb || !port?.adapter || port.isNativeUsb) return undefined;
  return (
    `${port.path} is a ${port.adapter} adapter. It can flash an ${model.chip}, but the runtime then ` +
    "answers only on the chip's native USB. Use the socket marked USB, not UART or COM, to deploy."
  );
}
