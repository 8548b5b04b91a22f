type Write = (details: object, message: string) => void;

/** The part of a pino logger that mailrights uses. Never pass it a secret. */
export interface Log {
  debug: Write;
  info: Write;
  warn: Write;
  error: Write;
}

const drop: Write = () => {};

export const silentLog: Log = { debug: drop, info: drop, warn: drop, error: drop };
