/** Epoch milliseconds. Everything that expires reads the host's clock, so a test can move time. */
export type Clock = () => number;
