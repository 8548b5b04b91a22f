import { GROUP, isGroup, isUser } from "../../mailbox/identifiers.js";
import { hasCode } from "../../runtime/errors.js";
import { Pace } from "../../runtime/pace.js";
import type { Contents } from "../../transfer/contents.js";
import { managesGroups } from "../groups.js";
import { findIdentifier } from "../resolve.js";
import type { Service } from "../service.js";
import type { ImportPlan } from "./plan.js";

const LOOKUPS_AT_ONCE = 8;

/**
 * Asks the mechanism about everyone that an entry names, before the lock is taken. An entry under another name than
 * the directory's would match nobody. An export already has those names, so it is restored without the directory.
 */
export async function resolveSubjects(service: Service, contents: Contents): Promise<Map<string, string>> {
  const renamed = new Map<string, string>();
  const asks = contents.kind !== "export" && !managesGroups(service);
  const byHand = contents.kind === "grants-csv";
  const notes = new Map<string, string>();
  const pace = new Pace();
  const queue = contents.subjects.entries();
  let failed = false;
  const work = async (): Promise<void> => {
    for (const [spelt, written] of queue) {
      if (failed) return;
      // Only a pts module has users of its own.
      const known = asks && (isGroup(spelt) || (isUser(spelt) && service.config.auth_mech === "pts"));
      const found = known ? await find(service, written) : spelt;
      if (found === undefined) {
        notes.set(
          written,
          `It is not in ${service.mechanism.managedIn}. Its entries are kept, but grant and deny nothing.`,
        );
      } else if (found !== written && !byHand) notes.set(written, `Its entries are for ${found} here.`);
      if (found !== undefined && found !== spelt) renamed.set(spelt, found);
      if (pace.due()) await pace.rest();
    }
  };
  try {
    await Promise.all(Array.from({ length: LOOKUPS_AT_ONCE }, work));
  } finally {
    failed = true;
  }
  for (const what of [...notes.keys()].sort()) contents.warnings.push({ what, why: notes.get(what) ?? "" });
  return renamed;
}

async function find(service: Service, written: string): Promise<string | undefined> {
  try {
    return await findIdentifier(service, written);
  } catch (error) {
    if (hasCode(error, "invalid")) return undefined;
    throw error;
  }
}

/** A dump has no memberships, and until they follow, a negative entry on a group shuts nobody out. */
export function warnOfEmptyGroups({ service, draft, contents, warnings }: ImportPlan): void {
  if (!managesGroups(service)) return;
  for (const scope of contents.barredGroups) {
    const members = [...service.site.memberships.membersOf(scope), ...(contents.groups.get(scope) ?? [])];
    if (members.some((key) => draft.read({ kind: "member", scope, key }) !== null)) continue;
    const why = "The group has no members here, so its negative entries deny nothing. Import its members.";
    warnings.push({ what: `-${GROUP}${scope}`, why });
  }
}
