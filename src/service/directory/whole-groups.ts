// Groups for a mail server that decides by them itself. A list with one missing would lift a negative entry there, or
// lose someone's mail, so each answer is whole or refused, never filtered.

import { type GroupsOfUser, groupIdentifier } from "../../mailbox/groups.js";
import { ANONYMOUS, type Identifier } from "../../mailbox/identifier.js";
import { denied, unavailable } from "../../runtime/errors.js";
import type { Eventually } from "../../runtime/eventually.js";
import { sortPaced } from "../../runtime/pace.js";
import { type Actor, actorFor, holderAs, type Parts, read, type Service, WHOLE_SITE } from "../access/index.js";
import { People, usersIn } from "./people.js";
import { asGroup, findIdentifier } from "./resolve.js";

/** A bare name is a user of the default domain, whoever asks. Undefined for a name that nobody can have. */
export async function wholeGroupsOf(
  service: Service,
  actor: Actor,
  written: string,
): Promise<GroupsOfUser | undefined> {
  return read(service, actor, (access) => {
    const name = written.toLowerCase() === ANONYMOUS ? ANONYMOUS : service.identifiers.user(written);
    access.require("GROUP_READ", name ?? { domain: access.domain });
    if (name === undefined) return undefined;
    // A mail server's login must not wait for the whole directory to be read, as a sync's many look-ups do.
    const isSync = actor.kind === "system";
    const { state } = isSync ? holderAs(access, name) : access.as(actorFor(service, { user: name }));
    const { user = name, domain, subject, bar } = state;
    if (bar?.kind === "odd" && !isSync) throw unavailable(`The directory's entry for ${user}`, "it makes no one user.");
    const groups = [...subject.groups].map(groupIdentifier).sort();
    access.requireEach("GROUP_READ", [user, ...groups]);
    return { user, domain, groups };
  });
}

export interface WholeGroup {
  /** At any depth, and in order. */
  readonly users: Identifier[];
  /** The mechanism may not have listed them all. */
  readonly partial: boolean;
}

/** The users in `NAME` or `group:NAME`. Undefined if there is no such group. `find` gives the name that it is kept under. */
export async function usersOfGroup(
  service: Service,
  actor: Actor,
  written: string,
  find = (parts: Parts, spelt: Identifier): Eventually<Identifier | undefined> => findIdentifier(parts, { spelt }),
): Promise<WholeGroup | undefined> {
  return read(service, actor, async (access) => {
    const spelt = service.identifiers.spell(asGroup(written));
    access.require("GROUP_READ", spelt ?? WHOLE_SITE);
    const group = spelt && (await find(access.service, spelt));
    if (!group) return undefined;
    const expansion = await new People(access).expand(group);
    const { missing } = expansion;
    if (missing === "hidden") throw denied("it takes GROUP_READ on every member");
    return { users: await sortPaced(usersIn(expansion), (user) => user), partial: missing !== undefined };
  });
}
