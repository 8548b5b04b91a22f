// Groups for a mail server that decides by them itself. A list with one missing would lift a negative entry there, so
// each answer is whole or refused, never filtered.
import { GROUP, isGroup } from "../mailbox/identifiers.js";
import { eventually } from "../runtime/eventually.js";
import type { Actor } from "./authority/actor.js";
import { targetOf } from "./groups.js";
import { Audience } from "./inquiry/audience.js";
import { standingOf } from "./inquiry/holders.js";
import { Sight } from "./inquiry/sight.js";
import type { Service } from "./service.js";

export interface Membership {
  /** The canonical name, or `anonymous`. */
  readonly user: string;
  readonly domain: string;
  /** Every group, at any depth, as `group:NAME`. */
  readonly groups: readonly string[];
}

/** A bare name is a user of the default domain, whoever asks. Undefined for a name that nobody can have. */
export function wholeGroupsOf(service: Service, actor: Actor, written: string): Promise<Membership | undefined> {
  const { authority, identifiers } = service;
  return Promise.resolve().then(() =>
    eventually(() => {
      const asking = authority.standing(actor);
      const name = written.toLowerCase() === "anonymous" ? "anonymous" : identifiers.user(written);
      authority.require(asking, "GROUP_READ", name ? targetOf(service, name) : { domain: asking.domain });
      if (name === undefined) return undefined;
      const { user = name, domain, subject } = standingOf(service, name, "");
      const groups = [...subject.groups].map((group) => GROUP + group).sort();
      for (const each of [user, ...groups]) {
        const target = targetOf(service, each);
        if (!authority.permits(asking, "GROUP_READ", target)) authority.require(asking, "GROUP_READ", target);
      }
      return { user, domain, groups };
    }),
  );
}

/** The users in `group:NAME`, at any depth, as far as the mechanism lists them. Undefined if there is no such group. */
export async function usersOfGroup(service: Service, actor: Actor, written: string): Promise<string[] | undefined> {
  const sight = await Sight.of(service, actor);
  const name = service.identifiers.group(written.slice(GROUP.length));
  await sight.require("GROUP_READ", name ? targetOf(service, GROUP + name) : { domain: undefined });
  const group = name && (await service.mechanism.group(name));
  if (!group) return undefined;
  return (await new Audience(service, sight).expand(GROUP + group)).filter((each) => !isGroup(each)).sort();
}
