import { execFile } from "node:child_process";
import { MailrightsError } from "../runtime/errors.js";

export interface Ended {
  readonly status: number;
  readonly output: string;
  /** The last line on standard error, or else the status in words. */
  readonly why: string;
}

/** Runs a command from the config, without a shell. */
export function runCommand([program = "", ...args]: readonly string[], timeout: number): Promise<Ended> {
  return new Promise((resolve, reject) => {
    execFile(program, args, { timeout, killSignal: "SIGKILL", maxBuffer: 2 ** 28 }, (error, output, errors) => {
      const status = error ? error.code : 0;
      const why = errors.trim().split("\n").at(-1) || `it ended with status ${status}`;
      if (typeof status === "number") return resolve({ status, output, why });
      const cause = error?.killed ? "it took too long" : (status ?? error?.signal);
      reject(new MailrightsError("unavailable", `Cannot run ${program}: ${cause}.`));
    });
  });
}

/** doveadm's status for "there was nothing of the kind". */
export const NOT_FOUND = 68;

/** Ends a user's sessions with the target's `kick` command. */
export async function kickWith(command: readonly string[], user: string, timeout: number): Promise<void> {
  const { status, why } = await runCommand([...command, user], timeout);
  if (status !== 0 && status !== NOT_FOUND) throw new MailrightsError("cannot", `${command[0]} failed: ${why}.`);
}
