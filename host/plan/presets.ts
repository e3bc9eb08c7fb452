/** Named values of ε, for size and timing alike. */
export const PRESETS = {
  perfect: { eps: 0, meaning: "the link shows nothing about the traffic" },
  strong: { eps: 0.5, meaning: "events are barely easier to find than by chance" },
  balanced: { eps: 1, meaning: "events are a little easier to find; long bursts can show" },
  light: { eps: 5, meaning: "hides little: real events stay easy to find" },
} as const;

export type PresetName = keyof typeof PRESETS;

export const DEFAULT_PRESET: PresetName = "balanced";

/** What is asked for when neither an efficiency, a budget nor a delay is. */
export const DEFAULT_MAX_DELAY_MS = 5000;

/** Where no cost buys the default delay, a plan may send this many times the queued bytes. */
export const FALLBACK_SPEND = 4;
