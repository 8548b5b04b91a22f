import { MailrightsError } from "../../runtime/errors.js";
import { Pending } from "../../runtime/eventually.js";
import { type Commit, Draft, type Planned } from "../state/index.js";
import type { Parts } from "./parts.js";

/**
 * Goes through a plan without the write lock, as a read would. That is enough for a refusal, a dry run, and a change with
 * nothing to write. Undefined means that it takes the lock.
 */
export async function rehearse<T>(
  { replica, site }: Pick<Parts, "replica" | "site">,
  fill: (draft: Draft) => Promise<Planned<T>>,
  dryRun: boolean | undefined,
): Promise<(Commit & T) | undefined> {
  await replica.refresh();
  // A mailbox that is moved meanwhile can be missed in both places.
  let mayHaveMissed = false;
  const stop = replica.follow((edits) => {
    mayHaveMissed ||= !edits || edits.some(({ kind, before }) => kind === "mailbox" && before === null);
  });
  try {
    const draft = new Draft(site);
    const { result, isUntold } = await fill(draft);
    const edits = draft.edits();
    if (!dryRun && edits.length > 0) return undefined;
    await replica.refresh();
    if (!dryRun && mayHaveMissed) return undefined;
    return { ...result, revision: replica.revision, edits: edits.filter((edit) => !isUntold?.(edit)) };
  } catch (error) {
    if (error instanceof MailrightsError || error instanceof Pending) throw error;
    // A plan counts on the lock, and can trip over a mailbox that has just gone. A true fault comes again.
    return undefined;
  } finally {
    stop();
  }
}
