// A sync proves its encoding on an empty mailbox of its own, which it then deletes.
import { randomBytes } from "node:crypto";
import { Acl } from "../mailbox/acl.js";
import { ANYONE, asSpelt, negativeOf } from "../mailbox/identifier.js";
import type { MailboxName } from "../mailbox/names.js";
import { LOOKUP, READ, SEEN } from "../mailbox/rights.js";
import { badConfig, MailrightsError } from "../runtime/errors.js";
import type { MailServer, ServerName } from "./contract.js";

export const newProbeName = (): string => `mailrights-probe-${randomBytes(6).toString("hex")}`;

export const isProbe = (path: string): boolean => /(^|[^\w-])mailrights-probe-[\da-f]{12}(\W|$)/.test(path);

/** A grant to a user and a negative entry, and with `anyone` one to all. None shows the mailbox to a stranger. */
export function trialAcl(user: string, anyone: boolean): Acl {
  return Acl.of([
    { identifier: ANYONE, rights: anyone ? SEEN : 0 },
    { identifier: asSpelt(user), rights: LOOKUP | READ },
    { identifier: negativeOf(asSpelt(user)), rights: SEEN },
  ]);
}

/** Writes an ACL as a push would, and gives the identifiers whose entries the server then has otherwise. */
export async function tryAcl(server: MailServer, place: ServerName, name: MailboxName, acl: Acl): Promise<string[]> {
  const wanted = server.encode(acl, name);
  const stepsLeft = async () => {
    const current = new Map(await server.read(place));
    const { narrowing, widening } = server.steps(current, wanted, name);
    return { current, steps: [...narrowing, ...widening] };
  };
  const { current, steps } = await stepsLeft();
  for (const step of steps) {
    await server.write(place, step, current);
    if (step.after === undefined) current.delete(step.identifier);
    else current.set(step.identifier, step.after);
  }
  return [...new Set((await stepsLeft()).steps.map(({ identifier }) => identifier))];
}

export function probeFailed(cause: string): MailrightsError {
  return badConfig(
    `The probe failed, so nothing is pushed. ${cause} "mailrights sync NAME --setup" has the lines that the server needs.`,
  );
}

/** A refusal on the probe would be one on every mailbox. */
export function asProbeFailure(error: unknown): never {
  const isRefusal =
    error instanceof MailrightsError && !["unavailable", "unauthenticated", "config"].includes(error.code);
  throw isRefusal ? probeFailed(error.message) : error;
}
