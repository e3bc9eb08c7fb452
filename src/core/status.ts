/** Changes whenever the host and the firmware must be updated together. */
export const FIRMWARE_VERSION = 1;

export enum GatewayState {
  /** No valid plan or key: the gateway sends nothing. */
  Unconfigured = 0,
  Offline = 1,
  Connecting = 2,
  Online = 3,
}

/** The bridge announces its running total of offered bytes modulo 2^30. */
export const OFFERED_MASK = 0x3fffffff;
