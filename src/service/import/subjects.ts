import type { Contents, Note } from "../../formats/index.js";
import { isGroup, isUser } from "../../mailbox/groups.js";
import type { Identifier } from "../../mailbox/identifier.js";
import { compareText } from "../../runtime/pace.js";
import type { Access } from "../access/index.js";
import { findIdentifier, readingsOf } from "../directory/index.js";
import { managesGroups } from "../state/index.js";

const LOOKUPS_AT_ONCE = 8;

/**
 * Asks the mechanism about everyone that an entry names, before the lock is taken. An entry under another name than
 * the directory's would match nobody. An export already has those names, so it is restored without the directory.
 */
export async function resolveSubjects(
  access: Access,
  contents: Contents,
): Promise<{ renamed: Map<string, Identifier>; doubts: Note[] }> {
  const { service } = access;
  const renamed = new Map<string, Identifier>();
  const asks = contents.kind !== "export" && !managesGroups(service);
  const inDomain = new Map(Array.from(contents.mailboxes.values(), (mailbox) => [mailbox.domain, mailbox]));
  const doubts = new Map<string, string>();
  const resolve = async ([spelt, written]: [Identifier, string]): Promise<void> => {
    // Only a pts module has users of its own.
    const isListed = asks && (isGroup(spelt) || (isUser(spelt) && service.config.auth_mech === "pts"));
    const mayAsk = isListed && access.canLookUp(spelt, inDomain.get(service.identifiers.domainOf(spelt) ?? ""));
    const found = mayAsk ? await findIdentifier(service, readingsOf(service, written)) : spelt;
    if (found === undefined) {
      doubts.set(
        written,
        `It is not in ${service.mechanism.managedIn}. Its entries are kept, but grant and deny nothing.`,
      );
    } else if (found !== written && contents.kind !== "grants-csv")
      doubts.set(written, `Its entries are for ${found} here.`);
    if (found !== undefined && found !== spelt) renamed.set(spelt, found);
  };
  // A generator ends for all who share it as soon as one of them fails.
  const queue = (function* () {
    yield* contents.subjects;
  })();
  await Promise.all(Array.from({ length: LOOKUPS_AT_ONCE }, () => access.each(queue, resolve)));
  return {
    renamed,
    doubts: Array.from(doubts, ([what, why]) => ({ what, why })).sort((a, b) => compareText(a.what, b.what)),
  };
}
