import { expandGroups } from "../../mechs/mboxgroups.js";
import { identitiesIn } from "../engine/criteria.js";
import { usesPredicate } from "../engine/rule.js";
import { Acl } from "../mailbox/acl.js";
import { ANONYMOUS, ANYONE, GROUP, isUser } from "../mailbox/identifiers.js";
import { plainLetters, type Rights } from "../mailbox/rights.js";
import type { Mailbox } from "../mailbox/tree.js";
import { eventually } from "../runtime/eventually.js";
import { Pace, sortPaced } from "../runtime/pace.js";
import type { Standing } from "./authority/actor.js";
import type { ChangeOptions } from "./change.js";
import { managesGroups } from "./groups.js";
import { Audience, type Gap } from "./inquiry/audience.js";
import { changedIdentifiers } from "./inquiry/edits.js";
import { probesOf, rightsByAcl, standingAt, standingOf } from "./inquiry/holders.js";
import { frozen, Sight } from "./inquiry/sight.js";
import { ACL_ALONE, orderOf } from "./inquiry/who.js";
import type { Service } from "./service.js";
import type { Draft } from "./state/draft.js";
import { MembershipIndex } from "./state/memberships.js";
import { groupsAfter } from "./upkeep/guards.js";

export interface RightsChange {
  readonly mailbox: string;
  /** A user; `anonymous`; `anyone` for users who are named nowhere; or a group, for members who cannot be listed. */
  readonly identifier: string;
  /** As MYRIGHTS spells them, at an unknown address. */
  readonly before: string;
  readonly after: string;
  /** Letters without `c` and `d`. They include what is gained or lost at some addresses only. */
  readonly gained: string;
  readonly lost: string;
}

/** Who would gain and lose which rights. */
export interface Preview {
  readonly changes: RightsChange[];
  /** Why the list may miss someone. */
  readonly gaps: Gap[];
  /** The change is too large to work out in full, and the list stops early. */
  readonly truncated: boolean;
}

const MOST_CHANGES = 10_000;
/** A preview holds the store's write lock. */
const MOST_MS = 5000;

/** Call it from `ChangeOptions.review`. It tells the actor only what they may read. */
export function previewDraft(
  service: Service,
  draft: Draft,
  standing: Standing,
  limit = MOST_CHANGES,
): Promise<Preview> {
  return new Comparison(service, draft, standing, limit).run();
}

/** Runs a use case, and on a dry run gives its preview too. `run` passes the options on. */
export async function withPreview<T extends object>(
  service: Service,
  dryRun: boolean | undefined,
  run: (options: ChangeOptions) => Promise<T>,
): Promise<T & { preview?: Preview }> {
  if (!dryRun) return run({});
  let preview: Preview = { changes: [], gaps: [], truncated: false };
  const review = async (draft: Draft, standing: Standing): Promise<void> => {
    preview = await previewDraft(service, draft, standing);
  };
  return { ...(await run({ dryRun, review })), preview };
}

/** One mailbox before and after. It exists on at least one side. */
interface Pair {
  readonly either: Mailbox;
  readonly before: Mailbox | undefined;
  readonly after: Mailbox | undefined;
}

class Comparison {
  readonly #service: Service;
  readonly #draft: Draft;
  readonly #limit: number;
  readonly #sight: Sight;
  readonly #audience: Audience;
  readonly #joining = new MembershipIndex();
  readonly #regrouped = new Set<string>();
  readonly #standings = new Map<string, [before: Standing, after: Standing]>();
  readonly #changes = new Map<string, RightsChange>();
  readonly #pace = new Pace();
  readonly #deadline = performance.now() + MOST_MS;
  readonly #groupsAfter: (member: string) => string[];
  #truncated = false;

  constructor(service: Service, draft: Draft, standing: Standing, limit: number) {
    this.#service = service;
    this.#draft = draft;
    this.#limit = limit;
    this.#groupsAfter = groupsAfter({ service, draft }, this.#joining);
    this.#sight = new Sight(service, standing);
    this.#audience = new Audience(service, this.#sight, (group) => this.#joining.membersOf(group));
  }

  async run(): Promise<Preview> {
    const edits = this.#draft.edits();
    for (const { kind, scope, key, after } of managesGroups(this.#service) ? edits : []) {
      if (kind !== "member") continue;
      this.#regrouped.add(key);
      if (after !== null) this.#joining.set(scope, key, true);
      if (this.#pace.due()) await this.#pace.rest();
    }
    for (const { kind, scope, key } of edits) {
      if (kind === "mailbox") await this.#compareAcls(this.#pairOf(scope, key));
      if (await this.#spent()) break;
    }
    if (this.#regrouped.size > 0 && !this.#truncated) await this.#compareGroups();
    if (!(await this.#sight.seesEveryone())) {
      this.#audience.note("permission", "People and mailboxes that you may not read are left out.");
    }
    const changes = await sortPaced(
      [...this.#changes.values()],
      (each) => `${each.mailbox}\0${orderOf(each.identifier)}`,
    );
    return { changes, gaps: this.#audience.gaps, truncated: this.#truncated };
  }

  async #spent(): Promise<boolean> {
    if (this.#pace.due(8)) await this.#pace.rest();
    // One step may have been a slow look-up in the directory.
    if (performance.now() > this.#deadline) this.#truncated = true;
    return this.#truncated;
  }

  #pairOf(domain: string, path: string): Pair {
    const name = this.#service.names.of(domain, path);
    const [before, after] = [this.#service.site.mailboxes.level(domain, path)?.acl, this.#draft.aclOf(name)];
    const either = { ...name, acl: before ?? after ?? Acl.EMPTY };
    return { either, before: before && either, after: after && { ...name, acl: after } };
  }

  async #compareAcls(pair: Pair): Promise<void> {
    const { either, before, after } = pair;
    const audience = this.#audience;
    const changed = before && after ? this.#changedSubjects(before.acl, after.acl) : [ANYONE];
    const everyone = changed.includes(ANYONE);
    const named = everyone ? [before, after].flatMap((side) => (side ? audience.named(side) : [])) : changed;
    if (await this.#sight.permits("RIGHTS_QUERY", either)) {
      const holders = everyone ? await audience.implied(either) : new Set<string>();
      for (const identifier of named) for (const holder of await audience.expand(identifier)) holders.add(holder);
      await this.#compare(pair, holders);
    } else if (await this.#sight.readsAcl(either)) {
      audience.note("permission", ACL_ALONE);
      for (const holder of everyone ? [...named, ANYONE, ANONYMOUS] : named) {
        const [had = 0, has = 0] = [before, after].map((side) => (side ? rightsByAcl(this.#service, holder, side) : 0));
        this.#record(either, holder, [[had, has]]);
        if (await this.#spent()) return;
      }
    }
  }

  #changedSubjects(before: Acl, after: Acl): string[] {
    return changedIdentifiers(before, after).flatMap((identifier) => this.#audience.subjectOf(identifier) ?? []);
  }

  /** Those who join or leave groups, on the mailboxes where those groups count. */
  async #compareGroups(): Promise<void> {
    const byGroup = new Map<string, Set<string>>();
    for (const member of this.#regrouped) {
      for (const user of await this.#audience.expand(member)) {
        if (await this.#spent()) return;
        if (!isUser(user) || this.#service.identifiers.user(user) !== user) continue;
        const [{ subject: had }, { subject: has }] = await eventually(() => this.#standingsOf(user, ""));
        for (const group of [...had.groups, ...has.groups]) {
          if (had.groups.has(group) === has.groups.has(group)) continue;
          byGroup.set(GROUP + group, (byGroup.get(GROUP + group) ?? new Set<string>()).add(user));
        }
      }
    }
    for (const [mailbox, users] of this.#reached(byGroup)) {
      if (await this.#sight.permits("RIGHTS_QUERY", mailbox)) {
        await this.#compare(this.#pairOf(mailbox.domain, mailbox.path), users);
      }
      if (await this.#spent()) return;
    }
  }

  *#reached(byGroup: ReadonlyMap<string, Set<string>>): Generator<[Mailbox, Set<string>]> {
    const { authority, config, site } = this.#service;
    const { policy } = authority.rulebook;
    for (const domain of site.mailboxes.domains()) {
      for (const identifier of site.mailboxes.identifiers(domain)) {
        const users = byGroup.get(this.#audience.subjectOf(identifier) ?? "");
        if (users) for (const mailbox of site.mailboxes.withEntry(domain, identifier)) yield [mailbox, users];
      }
    }
    const rules = [...policy.defined.values()].flat();
    const inPolicy = new Set([
      ...config.admins.map((written) => this.#audience.subjectOf(written)),
      ...rules.flatMap(({ criteria }) => identitiesIn(criteria)).map((each) => "Group" in each && GROUP + each.Group),
    ]);
    const opaque = policy.dynamic || rules.some(usesPredicate);
    const anywhere = new Set(
      [...byGroup].flatMap(([group, users]) => (opaque || inPolicy.has(group) ? [...users] : [])),
    );
    if (anywhere.size > 0) for (const mailbox of site.mailboxes.all()) yield [frozen(mailbox), anywhere];
  }

  async #compare({ either, before, after }: Pair, holders: Iterable<string>): Promise<void> {
    const service = this.#service;
    const probes = probesOf(await this.#audience.conditions(either));
    if (probes.length > 0)
      this.#audience.note("network", "Some rights depend on the address that a person connects from.");
    const rightsOn = (mailbox: Mailbox | undefined, standing: Standing, at: string | undefined): Rights =>
      mailbox ? service.authority.rights(at ? standingAt(service, standing, at) : standing, mailbox) : 0;
    for (const holder of holders) {
      await eventually(() => {
        const [had, has] = this.#standingsOf(holder, either.domain);
        const sides = [undefined, ...probes].map(
          (at) => [rightsOn(before, had, at), rightsOn(after, has, at)] as const,
        );
        this.#record(either, isUser(holder) ? (had.user ?? holder) : holder, sides);
      });
      if (await this.#spent()) return;
    }
  }

  #standingsOf(holder: string, domain: string): [before: Standing, after: Standing] {
    const key = isUser(holder) ? holder : `${holder}\n${domain}`;
    let both = this.#standings.get(key);
    if (!both) {
      const before = standingOf(this.#service, holder, domain);
      const record = this.#regrouped.size > 0 && isUser(holder) && expandGroups(holder, this.#groupsAfter);
      both = [before, record ? this.#service.authority.standings.withRecord(before, record) : before];
      this.#standings.set(key, both);
    }
    return both;
  }

  /** The first pair of rights is that at an unknown address. */
  #record({ name }: Mailbox, identifier: string, sides: (readonly [Rights, Rights])[]): void {
    const gained = sides.reduce((all, [had, has]) => all | (has & ~had), 0);
    const lost = sides.reduce((all, [had, has]) => all | (had & ~has), 0);
    const key = `${name}\n${identifier}`;
    if (!(gained | lost) || this.#changes.has(key)) return;
    if (this.#changes.size >= this.#limit) {
      this.#truncated = true;
      return;
    }
    const [before = "", after = ""] = sides[0]?.map((rights) => this.#service.notation.format(rights)) ?? [];
    this.#changes.set(key, {
      mailbox: name,
      identifier,
      before,
      after,
      gained: plainLetters(gained),
      lost: plainLetters(lost),
    });
    if (identifier === ANYONE) this.#audience.note("anyone", '"anyone" stands for every user who is named nowhere.');
  }
}
