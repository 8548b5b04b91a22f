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

/** JSON leaves these raw: controls that a terminal obeys, and marks that hide or reorder text. */
const UNSEEN = /[\x7f-\x9f\p{Cf}\p{Zl}\p{Zp}]/gu;

/** The same JSON, safe to show in a terminal. */
export function escapeUnseen(json: string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return json.replace(UNSEEN, (character) => character.split("").map(escaped).join(""));
}
