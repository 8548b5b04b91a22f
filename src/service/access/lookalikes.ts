import type { MailboxName } from "../../mailbox/names.js";
import type { Draft } from "../state/index.js";
import type { Access } from "./access.js";

/** It is looked for among this many siblings, under the write lock. */
const MOST_SIBLINGS = 20_000;

/** Alike for names that differ in letter case, in how an accent is encoded, or by a last full stop. */
export function likenessOf(name: string): string {
  return name.normalize("NFKC").toLowerCase().replace(/\.$/, "");
}

/** The note on a new mailbox whose name looks like that of one beside it, which the caller can see. */
export function lookalikeNote(access: Access, { name, domain, path }: MailboxName, draft: Draft): string | undefined {
  const end = path.lastIndexOf("/");
  const [above, own] = [path.slice(0, Math.max(end, 0)), path.slice(end + 1)];
  const likeness = likenessOf(own);
  let looked = 0;
  const stopsAt = (other: string): boolean =>
    ++looked > MOST_SIBLINGS ||
    (Math.abs(other.length - own.length) <= 4 && other !== own && likenessOf(other) === likeness);
  for (const each of access.service.site.mailboxes.children(domain, above, stopsAt)) {
    if (looked > MOST_SIBLINGS) break;
    if (draft.aclOf(each) && access.canSee(each, "list"))
      return `${name} is another mailbox than ${each.name}, which it looks like.`;
  }
  return undefined;
}
