import type { MailboxName } from "../../mailbox/names.js";
import type { Draft } from "../state/index.js";
import type { Access } from "./access.js";

/** Among more siblings than this, none is looked for. */
const MOST_SIBLINGS = 20_000;

/** Alike for names that differ in letter case, in how an accent is encoded, or by a last full stop. */
export function likenessOf(name: string): string {
  return name.normalize("NFKC").toLowerCase().replace(/\.$/, "");
}

/** The note on a new mailbox whose name looks like that of one beside it, which the caller can see. */
export function lookalikeNote(access: Access, { name, domain, path }: MailboxName, draft: Draft): string | undefined {
  const siblings = access.service.site.mailboxes.level(
    domain,
    path.slice(0, Math.max(path.lastIndexOf("/"), 0)),
  )?.children;
  const likeness = likenessOf(path);
  for (const each of siblings && siblings.size <= MOST_SIBLINGS ? siblings : []) {
    const mayBe = Math.abs(each.path.length - path.length) <= 4 && each.path !== path;
    if (mayBe && likenessOf(each.path) === likeness && draft.aclOf(each) && access.canSee(each, "list"))
      return `${name} is another mailbox than ${each.name}, which it looks like.`;
  }
  return undefined;
}
