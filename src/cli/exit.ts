import type { MailrightsError } from "../runtime/errors.js";

export const EXIT = {
  /** Done, or allowed. */
  done: 0,
  /** Denied, or there are findings. */
  negative: 1,
  misuse: 2,
  /** It could not be carried out. */
  failed: 3,
} as const;

export function exitStatusOf({ code }: MailrightsError): number {
  if (code === "denied") return EXIT.negative;
  return code === "invalid" || code === "config" ? EXIT.misuse : EXIT.failed;
}
