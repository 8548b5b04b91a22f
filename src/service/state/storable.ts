// UTF-8 has no form for half of a surrogate pair, and PostgreSQL's text none for NUL. Either would read back as
// something else than the site in memory holds.
import { Acl } from "../../mailbox/acl.js";
import { invalid } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import { type Change, type Edit, stepsIn } from "../../store/index.js";

function isStorable(text: string): boolean {
  return text.isWellFormed() && !text.includes("\0");
}

/** Refuses, before it is durable, what could not be loaded again. */
export async function requireStorable(edits: readonly Edit[]): Promise<void> {
  const pace = new Pace();
  let lastAcl: string | undefined;
  for (const edit of edits) {
    const { kind, scope, key, after } = edit;
    if (pace.due(stepsIn(edit))) await pace.rest();
    if (after === null) continue;
    const name = (): string => `The ${kind} ${JSON.stringify(key.slice(0, 200))} cannot be stored`;
    if (!(isStorable(scope) && isStorable(key) && isStorable(after))) {
      throw invalid(`${name()}: it has a NUL, or text that is not valid Unicode.`);
    }
    if (kind === "mailbox" ? key === "" : kind === "member" && !/^\d{0,15}$/.test(after)) {
      throw invalid(`${name()}: it is malformed.`);
    }
    if (kind === "mailbox" && after !== lastAcl) lastAcl = Acl.parse(after).text;
  }
}

/** The history's own fields are only shown, so they are mended. */
export function storableRecord<R extends Pick<Change, "actor" | "proxy">>(record: R): R {
  const mend = (text: string): string => text.toWellFormed().replaceAll("\0", "\ufffd");
  return { ...record, actor: mend(record.actor), proxy: record.proxy && mend(record.proxy) };
}
