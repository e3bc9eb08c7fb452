import { SerialPort } from "serialport";
import { expect, test, vi } from "vitest";
import { listPorts, openPort } from "../../host/board/serial/ports.js";

test("ports are told apart by their USB vendor", async () => {
  const ports = [{ path: "A", vendorId: "303A" }, { path: "B", vendorId: "1a86" }, { path: "C" }];
  vi.spyOn(SerialPort, "list").mockResolvedValue(ports as never);
  expect(await listPorts()).toEqual([
    { path: "A", adapter: "native USB", isNativeUsb: true },
    { path: "B", adapter: "CH340", isNativeUsb: false },
    { path: "C", adapter: undefined, isNativeUsb: false },
  ]);
});

test("a port without permission names the group to join", async () => {
  // The words are those of its Linux binding.
  const denied = new Error("Error: Permission denied, cannot open A");
  vi.spyOn(SerialPort.prototype, "open").mockImplementation((done) => done?.(denied));
  await expect(openPort("A")).rejects.toThrow(/No permission to open A.*dialout/);
});
