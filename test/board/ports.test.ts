import { expect, test, vi } from "vitest";
import { listPorts, openPort } from "../../host/board/serial/ports.js";

vi.mock("serialport", () => ({
  SerialPort: class {
    static list = async () => [
      { path: "A", vendorId: "303A" },
      { path: "B", vendorId: "1a86" },
      { path: "C" },
    ];
    // The words are those of its Linux binding.
    open = (done) => done(new Error("Error: Permission denied, cannot open A"));
  },
}));

test("ports are told apart by their USB vendor", async () => {
  expect(await listPorts()).toEqual([
    { path: "A", adapter: "native USB", isNativeUsb: true },
    { path: "B", adapter: "CH340", isNativeUsb: false },
    { path: "C", adapter: undefined, isNativeUsb: false },
  ]);
});

test("a port without permission names the group to join", async () => {
  await expect(openPort("A")).rejects.toThrow(/No permission to open A.*dialout/);
});
