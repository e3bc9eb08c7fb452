import { expect, onTestFinished, test, vi } from "vitest";
import { withStopSignal } from "../../host/cli/stop-signal.js";

test("a signal's echo is absorbed, and a later signal is left to end the process", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  await withStopSignal(["SIGUSR2"], async (stop) => {
    expect(stop.aborted).toBe(false);
    process.emit("SIGUSR2");
    expect(stop.aborted).toBe(true);
    expect(process.emit("SIGUSR2")).toBe(true);
    vi.advanceTimersByTime(1000);
    expect(process.listenerCount("SIGUSR2")).toBe(0);
  });
});

test("work that ends by itself leaves no listener", async () => {
  expect(await withStopSignal(["SIGUSR2"], async () => 7)).toBe(7);
  expect(process.listenerCount("SIGUSR2")).toBe(0);
});
