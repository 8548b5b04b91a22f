// Names that no longer stand for whom they did, and entries of the directory that make no one user or group.
import { groupName, isGroup } from "../../mailbox/groups.js";
import { forShell, type Identifier } from "../../mailbox/identifier.js";
import { type Access, fateOf, rebindAdvice } from "../access/index.js";
import { LEAVER } from "../state/index.js";
import type { Fault } from "./findings.js";

const MEND_ENTRY = 'Correct the entry in the directory, and run "mailrights group flush".';

export function oddEntry(access: Access, reason: string): Fault {
  const message = access.seesEveryone() ? reason : "An entry of the directory makes no one user or group.";
  return {
    kind: "odd-entry",
    message: `${message} It gets no rights, and negative entries still bind.`,
    mend: MEND_ENTRY,
  };
}

export async function faultOfName(access: Access, name: Identifier): Promise<Fault | undefined> {
  const { service, signal } = access;
  const { mechanism, site } = service;
  const written = forShell(name);
  const kind = isGroup(name) ? "group" : "user";
  if (site.bindings.get(name) === LEAVER) {
    return {
      kind: "leaver",
      message: "The user has left. The name has no rights for as long as its mailboxes are kept.",
      mend: `Move or delete the mailboxes, or give them back with "mailrights identifier rebind ${written}".`,
    };
  }
  const { renamedTo, replacedBy } = (await fateOf(service, name, signal)) ?? {};
  if (renamedTo !== undefined) {
    const to = access.canReadGroup(renamedTo) ? forShell(renamedTo) : "NEW";
    const newcomer = replacedBy ? ` Another ${kind} has the old name, and gets nothing from it.` : "";
    return {
      kind: "renamed",
      message: `The ${kind} is now called ${to}. Negative entries and Deny rules still bind, and grants give nothing.${newcomer}`,
      mend: `Carry all over with "mailrights identifier rename ${written} ${to}".`,
    };
  }
  if (replacedBy !== undefined) {
    const message = `The directory has another ${kind} under this name than before, who gets nothing from it.`;
    return { kind: "reused-name", message, mend: rebindAdvice(name) };
  }
  await mechanism.catalogue?.anticipate(kind, isGroup(name) ? groupName(name) : name, signal);
  if (isGroup(name)) {
    const { fault } = (await mechanism.catalogue?.group(groupName(name))) ?? {};
    return fault === undefined ? undefined : oddEntry(access, fault);
  }
  const { shutOut } = (await mechanism.user(name)) ?? {};
  if (shutOut?.kind !== "disabled") return shutOut && oddEntry(access, shutOut.reason);
  const mend = `If the user has left, run "mailrights identifier purge ${written} --keep-mailboxes".`;
  return { kind: "disabled", message: `${shutOut.reason} It has no login and no rights.`, mend };
}
