import { isGroup } from "../../mailbox/groups.js";
import { forShell, type Identifier } from "../../mailbox/identifier.js";
import { STANDARD_RIGHTS } from "../../mailbox/rights.js";
import { cannot } from "../../runtime/errors.js";
import {
  type Access,
  type Actor,
  type ChangeOptions,
  change,
  currentId,
  fateOf,
  type Outcome,
  readAfresh,
  type Service,
} from "../access/index.js";
import { bindingRow, LEAVER } from "../state/index.js";
import { References } from "./references.js";
import { spellMember } from "./resolve.js";

interface Rebinding {
  readonly identifier: Identifier;
  readonly from: string | undefined;
  readonly to: string | null;
  /** What the entry that the name stood for is called now. */
  readonly renamedTo?: Identifier | undefined;
}

/** Lets a name stand for whoever has it now, with all its grants and mailboxes. Without a name, each that has a new entry. */
export async function rebindIdentifier(
  service: Service,
  actor: Actor,
  written: string | undefined,
  options: ChangeOptions = {},
): Promise<Outcome> {
  const rebindings = await readAfresh(service, actor, (access) =>
    written === undefined ? allReplaced(access) : one(access, spellMember(service, written, access.domain)),
  );
  return change(service, actor, { ...options, action: "identifier rebind" }, async (plan) => {
    await plan.access.each(rebindings, ({ identifier, from, to, renamedTo }) => {
      const row = bindingRow(identifier);
      if (plan.draft.read(row) !== (from ?? null)) return;
      if (renamedTo !== undefined && written === undefined) {
        const mend = `${renameAdvice(identifier, renamedTo)} Or rebind it by name.`;
        return plan.notes.set(
          `${identifier} is left as it is: its entry is now called ${renamedTo}. ${mend}`,
          identifier,
        );
      }
      if (renamedTo !== undefined)
        plan.notes.set(`Negative entries on ${identifier} no longer bind ${renamedTo}.`, identifier);
      plan.setRow(row, to);
      if (from !== undefined && from !== to) plan.endLogins(identifier);
      // The purge took the owner's entries off.
      const kept = from === LEAVER ? new References(plan.service, identifier).ownMailboxes() : [];
      return plan.access.each(kept, (mailbox) =>
        plan.administer(mailbox, mailbox.acl.with(identifier, STANDARD_RIGHTS)),
      );
    });
  });
}

function renameAdvice(from: Identifier, to: Identifier): string {
  return `Carry all over with "mailrights identifier rename ${forShell(from)} ${forShell(to)}".`;
}

async function one(access: Access, identifier: Identifier): Promise<Rebinding[]> {
  const { service } = access;
  const { mechanism, site } = service;
  access.require("MAILBOX_ADMIN", identifier);
  mechanism.flush?.(isGroup(identifier) ? undefined : identifier);
  const from = site.bindings.get(identifier);
  const id = await currentId(service, identifier);
  const { renamedTo } = (await fateOf(service, identifier)) ?? {};
  if (id !== undefined || from === LEAVER || !mechanism.catalogue)
    return [{ identifier, from, to: id ?? null, renamedTo }];
  const mend = renamedTo ? renameAdvice(identifier, renamedTo) : "Purge the name instead.";
  throw cannot(`There is no ${identifier} with an id in ${mechanism.managedIn}. ${mend}`);
}

async function allReplaced(access: Access): Promise<Rebinding[]> {
  const { service } = access;
  const { bindings } = service.site;
  access.requireSomewhere("MAILBOX_ADMIN");
  service.mechanism.flush?.();
  const rebindings: Rebinding[] = [];
  await access.each([...bindings.names()], async (identifier) => {
    if (!access.can("MAILBOX_ADMIN", identifier)) return;
    const from = bindings.get(identifier);
    const { replacedBy, renamedTo } = (await fateOf(service, identifier, access.signal)) ?? {};
    if (replacedBy !== undefined) rebindings.push({ identifier, from, to: replacedBy, renamedTo });
  });
  return rebindings;
}
