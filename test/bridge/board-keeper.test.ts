import { expect, onTestFinished, test, vi } from "vitest";
import { Feeder } from "../../host/board/feeder.js";
import { MemoryStore } from "../../host/board/message-store.js";
import { OpenBoard } from "../../host/board/open.js";
import { BoardKeeper } from "../../host/bridge/board-keeper.js";
import { Notices } from "../../host/bridge/notices.js";
import { offeredBytes } from "../../src/core/protocol.js";
import { countingPlan, KEY, recordedLog } from "./fixtures.js";

vi.mock("../../host/board/deploy.js", () => ({
  deploy: async () => ({ model: "sim", tableHash: "", changed: [], warnings: [] }),
}));

test("arrivals count the same while the board is away, empty ones too", async () => {
  const announce = vi.spyOn(Feeder.prototype, "announce");
  const link = { send() {}, listen() {}, async close() {}, lost: new Promise<Error>(() => {}) };
  const keeper = new BoardKeeper(
    { plan: countingPlan(100, 500), relay: { host: "", port: 0 }, key: Buffer.from(KEY, "hex") },
    {
      open: async () => new OpenBoard(link),
      store: new MemoryStore(),
      notices: new Notices(recordedLog().log),
      onStatus: () => undefined,
    },
  );
  onTestFinished(() => keeper.stop());
  for (const length of [0, 0, 40]) keeper.announce(length);
  await keeper.start();
  expect(announce.mock.calls).toEqual([[2 * offeredBytes(0) + offeredBytes(40)]]);
});
