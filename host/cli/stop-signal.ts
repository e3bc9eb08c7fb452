/** Under npm or npx one Ctrl-C arrives twice: from the terminal, and passed on by npm. */
const ECHO_MS = 500;

/** Runs `work`, which the first of `signals` asks to stop. A later one ends the process. */
export async function withStopSignal<T>(
  signals: NodeJS.Signals[],
  work: (stop: AbortSignal) => Promise<T>,
): Promise<T> {
  const stopping = new AbortController();
  const stop = (): void => stopping.abort();
  const release = (): void => signals.forEach((signal) => process.off(signal, stop));
  stopping.signal.addEventListener("abort", () => setTimeout(release, ECHO_MS).unref());
  for (const signal of signals) process.on(signal, stop);
  try {
    return await work(stopping.signal);
  } finally {
    if (!stopping.signal.aborted) release();
  }
}
