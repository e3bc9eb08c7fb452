/** What a relay is told. host/config/relay-config.ts reads it from relay.yaml. */

export interface ListenAddress {
  host: string;
  /** 0 takes a free one. */
  port: number;
}

export interface BrokerSettings {
  kind: "broker";
  url: string;
  username?: string;
  password?: string;
  caFile?: string;
  /** By default 5, or 3.1.1 if the broker turns that down. */
  mqttVersion?: "5" | "3.1.1";
}

export interface WebhookSettings {
  kind: "webhook";
  url: string;
  headers?: Record<string, string>;
}

export type DestinationSettings = BrokerSettings | WebhookSettings;

export interface HomeSettings {
  name: string;
  key: Buffer;
  /** Empty, or ends with a slash. */
  topicPrefix: string;
  destination: DestinationSettings;
  /** What becomes of a message that the destination refuses. */
  onRefusal: "drop" | "hold";
}

export interface RelaySettings {
  listen: ListenAddress;
  health?: ListenAddress;
  metrics?: ListenAddress;
  homes: HomeSettings[];
  maxHandshakes: number;
  shutdownGraceMs: number;
  logLevel: "debug" | "info" | "warn" | "error";
  logTopics: boolean;
}
