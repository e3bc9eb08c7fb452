import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { Session, type SessionOptions } from "./session.js";

/** Finds a peer that vanished during a silence. Probes follow the records' times alone. */
const KEEP_ALIVE_MS = 120_000;

export interface ListenerOptions extends Pick<SessionOptions, "clock" | "findHome"> {
  host: string;
  /** 0 takes a free one. */
  port: number;
  onOnline?: SessionOptions["onOnline"];
  onClose?: SessionOptions["onClose"];
}

export interface Listener {
  port: number;
  close(): Promise<void>;
}

/** Accepts gateways over TCP, with a session for each. */
export async function listen(options: ListenerOptions): Promise<Listener> {
  const sessions = new Set<Session>();

  function serve(socket: Socket): void {
    const session = new Session({
      clock: options.clock,
      findHome: options.findHome,
      onOnline: options.onOnline,
      write(bytes) {
        // A peer that sends without reading its answers would fill memory with them.
        if (!socket.write(bytes)) session.close("stalled");
      },
      onClose(reason, home) {
        sessions.delete(session);
        socket.destroy();
        options.onClose?.(reason, home);
      },
    });
    sessions.add(session);
    socket.on("data", (chunk) => session.receive(chunk));
    socket.on("error", () => session.close("closed"));
    socket.on("close", () => session.close("closed"));
  }

  const server = createServer(
    { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS },
    serve,
  );
  await once(server.listen(options.port, options.host), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      for (const session of sessions) session.close("shutdown");
      await once(server.close(), "close");
    },
  };
}
