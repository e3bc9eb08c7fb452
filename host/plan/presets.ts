/** Named values of ε, for size and timing alike. */
export const PRESETS = {
  perfect: { eps: 0, meaning: "the link shows nothing about the traffic" },
  strong: { eps: 0.5, meaning: "one event is barely easier to guess than a coin toss" },
  balanced: { eps: 1, meaning: "one event is hard to tell; long bursts can show" },
  light: { eps: 5, meaning: "one event stays deniable, at much less delay or cost" },
} as const;

export type PresetName = keyof typeof PRESETS;

export const DEFAULT_PRESET: PresetName = "balanced";

/** What is asked for when neither an efficiency, a budget nor a delay is. */
export const DEFAULT_MAX_DELAY_MS = 5000;

/** Where no cost buys the default delay, a plan may send this many times the queued bytes. */
export const FALLBACK_SPEND = 4;
