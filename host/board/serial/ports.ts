/** The host's serial ports, through the optional `serialport` package. */
import type { SerialPort } from "serialport";
import { errorMessage, InputError, RunError } from "../../errors.js";

export type Port = SerialPort;

const BAUD_RATE = 1_500_000;

/** By USB vendor. Espressif's is the chip's own USB; the others make USB-serial chips. */
const ADAPTERS: Record<string, string> = {
  "303a": "native USB",
  "10c4": "CP210x",
  "1a86": "CH340",
  "0403": "FTDI",
};

export const NO_BOARD_ADVICE =
  "Plug the board in with a cable that carries data, and look for it with `hushgate boards`.";

export interface PortInfo {
  path: string;
  /** Only if it is of a kind that ESP32 boards have. */
  adapter?: string;
  isNativeUsb: boolean;
}

async function loadSerialPort(): Promise<typeof SerialPort> {
  try {
    return (await import("serialport")).SerialPort;
  } catch (error) {
    throw new RunError(
      "A board needs the optional package serialport, which does not load here. " +
        "Install hushgate again without --omit=optional, or use --board sim.",
      { cause: error },
    );
  }
}

export async function listPorts(): Promise<PortInfo[]> {
  const ports = await (await loadSerialPort()).list().catch((error: unknown) => {
    const fix = /udevadm/.test(errorMessage(error)) ? "Install udev, or name" : "Name";
    throw new RunError(
      `Cannot list the serial ports (${errorMessage(error)}). ${fix} the port with --board.`,
    );
  });
  return ports.map(({ path, vendorId = "" }) => {
    const adapter = ADAPTERS[vendorId.toLowerCase()];
    return { path, adapter, isNativeUsb: adapter === ADAPTERS["303a"] };
  });
}

/** `serialport` gives no error codes, only the system's words. */
function portError(path: string, error: unknown): Error {
  const message = errorMessage(error);
  if (/no such file|file not found|no such device/i.test(message)) {
    return new InputError(`There is no serial port ${path}. ${NO_BOARD_ADVICE}`);
  }
  if (/permission denied/i.test(message)) {
    return new InputError(
      `No permission to open ${path}. Join the group that owns it, as with ` +
        "`sudo usermod -aG dialout $USER`, and log in again.",
    );
  }
  if (/lock|busy|access denied/i.test(message)) {
    return new RunError(
      `${path} is in use. Close the program that has it, such as a serial monitor or \`hushgate gateway\`.`,
    );
  }
  return new InputError(`${path} does not open as a serial port (${message}). ${NO_BOARD_ADVICE}`);
}

export async function openPort(path: string): Promise<Port> {
  const SerialPort = await loadSerialPort();
  // Dropping DTR on close would reset many boards.
  const port = new SerialPort({ path, baudRate: BAUD_RATE, hupcl: false, autoOpen: false });
  await new Promise<void>((resolve, reject) =>
    port.open((error) => (error ? reject(portError(path, error)) : resolve())),
  );
  return port;
}

export function closePort(port: Port): Promise<void> {
  return new Promise((resolve) => port.close(() => resolve()));
}
