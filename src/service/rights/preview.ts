import type { Preview } from "../../api/index.js";
import { identitiesIn } from "../../engine/criteria.js";
import { usesPredicate } from "../../engine/rule.js";
import { Acl, changedEntries } from "../../mailbox/acl.js";
import { groupIdentifier, identifierIn, isUser } from "../../mailbox/groups.js";
import { ANONYMOUS, ANYONE, asSpelt, type Identifier, positiveOf } from "../../mailbox/identifier.js";
import { plainLetters, type Rights } from "../../mailbox/rights.js";
import { type Mailbox, snapshotOf, withAcl } from "../../mailbox/tree.js";
import { sortPaced } from "../../runtime/pace.js";
import type { Edit } from "../../store/index.js";
import { type Access, type Actor, holderAs, read, type Service, supposing } from "../access/index.js";
import { People, probesOf } from "../directory/index.js";
import { ChangedMemberships, managesGroups } from "../state/index.js";
import { ACL_ALONE, orderOf, rightsByAcl } from "./sources.js";

const MOST_CHANGES = 10_000;
/** Characters in their names. */
const MOST_TEXT = 1_000_000;
const MOST_MS = 5000;

/** Who would gain and lose which rights by the edits of a dry run. It tells the actor only what they may read. */
export async function previewOf(
  service: Service,
  actor: Actor,
  { edits, named }: { readonly edits: readonly Edit[]; readonly named?: string | undefined },
  limit = MOST_CHANGES,
): Promise<Preview> {
  return read(service, actor, (access) => new Comparison(access, named, limit).run(edits));
}

/** One mailbox before and after. It exists on at least one side. */
interface Pair {
  readonly either: Mailbox;
  readonly before: Mailbox | undefined;
  readonly after: Mailbox | undefined;
}

class Comparison {
  readonly #access: Access;
  readonly #named: string | undefined;
  readonly #limit: number;
  readonly #people: People;
  readonly #memberships: ChangedMemberships;
  readonly #regrouped = new Set<Identifier>();
  readonly #edited = new Map<string, Pair>();
  readonly #subjects = new Map<string, [before: Access, after: Access]>();
  readonly #changes = new Map<string, Preview["changes"][number]>();
  #deadline = performance.now() + MOST_MS;
  #text = 0;
  #hasListed = false;
  #truncated = false;

  constructor(access: Access, named: string | undefined, limit: number) {
    this.#access = access;
    this.#named = named;
    this.#limit = limit;
    this.#memberships = new ChangedMemberships(access.service.site.memberships);
    this.#people = new People(access, this.#memberships.joining);
  }

  async run(edits: readonly Edit[]): Promise<Preview> {
    const access = this.#access;
    await access.each(managesGroups(access.service) ? edits : [], ({ kind, scope, key, after }) => {
      if (kind !== "member") return;
      this.#regrouped.add(asSpelt(key));
      this.#memberships.set(scope, asSpelt(key), after !== null);
    });
    await this.#each(edits, (edit) => edit.kind === "mailbox" && this.#compareAcls(this.#pairOf(edit)));
    if (this.#regrouped.size > 0) await this.#compareGroups();
    const seesAll = await access.step(() => access.seesEveryone());
    if (!seesAll) this.#people.note("permission", "People and mailboxes that you may not read are left out.");
    const changes = await sortPaced(
      [...this.#changes.values()],
      (each) => `${each.mailbox}\0${orderOf(each.identifier)}`,
    );
    return { changes, gaps: this.#people.gaps, truncated: this.#truncated };
  }

  /** Stops when the rows or the time are used up. One step may be a slow look-up in the directory. */
  #each<T>(items: Iterable<T>, work: (item: T) => unknown): Promise<void> {
    return this.#access.each(this.#untilSpent(items), work);
  }

  *#untilSpent<T>(items: Iterable<T>): Generator<T> {
    for (const item of items) {
      this.#truncated ||= performance.now() > this.#deadline;
      if (this.#truncated) return;
      yield item;
    }
  }

  #pairOf(edit: Edit): Pair {
    const name = this.#access.service.names.of(edit.scope, edit.key);
    const [before, after] = [edit.before, edit.after].map((text) =>
      text === null ? undefined : withAcl(name, Acl.parse(text).at(Date.now())),
    );
    const pair = { either: (before ?? after) as Mailbox, before, after };
    if (this.#regrouped.size > 0) this.#edited.set(name.name, pair);
    return pair;
  }

  async #compareAcls(pair: Pair): Promise<void> {
    const { either, before, after } = pair;
    const [access, people] = [this.#access, this.#people];
    const effective = access.can("RIGHTS_QUERY", either);
    if (!effective && !(access.canReadAcl(either) && (either.name === this.#named || access.canSee(either, "list"))))
      return;
    const changed = before && after ? changedEntries(before.acl, after.acl) : [{ identifier: ANYONE }];
    const subjects = changed.flatMap(
      ({ identifier }) => access.service.identifiers.spell(positiveOf(identifier)) ?? [],
    );
    const everyone = subjects.includes(ANYONE);
    const named = everyone ? [before, after].flatMap((side) => (side ? people.onAcl(side) : [])) : subjects;
    if (effective) {
      const holders = new Set([...(everyone ? await people.inPolicy(either) : []), ...(await people.holdersOf(named))]);
      // The first list may have had to wait for the whole directory, which must not use the time up.
      if (!this.#hasListed) this.#deadline = performance.now() + MOST_MS;
      this.#hasListed = true;
      return this.#compare(pair, holders);
    }
    people.note("permission", ACL_ALONE);
    await this.#each(everyone ? [...named, ANYONE, ANONYMOUS] : named, (holder) => {
      const [had = 0, has = 0] = [before, after].map((side) => (side ? rightsByAcl(access.service, holder, side) : 0));
      this.#record(either, holder, [[had, has]]);
    });
  }

  /** Those who join or leave groups, on the mailboxes where those groups count. */
  async #compareGroups(): Promise<void> {
    const access = this.#access;
    const byGroup = new Map<Identifier, Set<Identifier>>();
    await this.#each(this.#regrouped, async (member) =>
      this.#each((await this.#people.expand(member)).holders, (user) => {
        if (!isUser(user) || access.service.identifiers.user(user) !== user) return;
        const [had, has] = this.#subjectsOf(user, "").map(({ state }) => state.subject.groups) as [
          Set<string>,
          Set<string>,
        ];
        for (const group of [...had, ...has].filter((each) => had.has(each) !== has.has(each)).map(groupIdentifier)) {
          byGroup.set(group, (byGroup.get(group) ?? new Set<Identifier>()).add(user));
        }
      }),
    );
    await this.#each(this.#affected(byGroup), ([live, users]) => {
      if (!live.acl || !access.can("RIGHTS_QUERY", live)) return;
      const mailbox = snapshotOf(live);
      return this.#compare(
        this.#edited.get(mailbox.name) ?? { either: mailbox, before: mailbox, after: mailbox },
        users,
      );
    });
  }

  *#affected(byGroup: ReadonlyMap<Identifier, Set<Identifier>>): Generator<[Mailbox, Set<Identifier>]> {
    const { policy, service } = this.#access;
    const { mailboxes } = service.site;
    for (const domain of mailboxes.domains()) {
      for (const identifier of mailboxes.identifiers(domain)) {
        const users = byGroup.get(service.identifiers.subjectOf(identifier));
        if (users) for (const mailbox of mailboxes.withEntry(domain, identifier)) yield [mailbox, users];
      }
    }
    const rules = [...policy.defined.values()].flat();
    const inPolicy = new Set([
      ...(service.authStates.listed.get("admin") ?? []),
      ...rules.flatMap(({ criteria }) => identitiesIn(criteria)).map(identifierIn),
    ]);
    const opaque = policy.dynamic || rules.some(usesPredicate);
    const anywhere = new Set(
      [...byGroup].flatMap(([group, users]) => (opaque || inPolicy.has(group) ? [...users] : [])),
    );
    if (anywhere.size > 0) for (const mailbox of mailboxes.all()) yield [mailbox, anywhere];
  }

  async #compare({ either, before, after }: Pair, holders: Iterable<Identifier>): Promise<void> {
    const probes = probesOf(await this.#people.testsOn(either));
    if (probes.length > 0)
      this.#people.note("network", "Some rights depend on the address that a person connects from.");
    const rightsOn = (mailbox: Mailbox | undefined, subject: Access, address: string | undefined): Rights =>
      mailbox ? (address ? supposing(subject, { address }) : subject).rights(mailbox) : 0;
    await this.#each(holders, (holder) => {
      const [had, has] = this.#subjectsOf(holder, either.domain);
      const sides = [undefined, ...probes].map((at) => [rightsOn(before, had, at), rightsOn(after, has, at)] as const);
      this.#record(either, isUser(holder) ? (had.user ?? holder) : holder, sides);
    });
  }

  #subjectsOf(holder: Identifier, domain: string): [before: Access, after: Access] {
    const key = isUser(holder) ? holder : `${holder}\n${domain}`;
    let both = this.#subjects.get(key);
    if (!both) {
      const before = holderAs(this.#access, holder, domain);
      const moves = this.#regrouped.size > 0 && isUser(holder);
      both = [before, moves ? supposing(before, { record: this.#memberships.recordOf(holder) }) : before];
      this.#subjects.set(key, both);
    }
    return both;
  }

  /** The first pair of rights is that at an unknown address. */
  #record({ name: mailbox }: Mailbox, identifier: Identifier, sides: (readonly [Rights, Rights])[]): void {
    const gained = plainLetters(sides.reduce((all, [had, has]) => all | (has & ~had), 0));
    const lost = plainLetters(sides.reduce((all, [had, has]) => all | (had & ~has), 0));
    const key = `${mailbox}\n${identifier}`;
    if (!(gained || lost) || this.#changes.has(key)) return;
    this.#truncated ||= this.#changes.size >= this.#limit || this.#text > MOST_TEXT;
    if (this.#truncated) return;
    this.#text += key.length;
    const [before = "", after = ""] = sides[0]?.map((rights) => this.#access.service.notation.format(rights)) ?? [];
    this.#changes.set(key, { mailbox, identifier, before, after, gained, lost });
    if (identifier === ANYONE) this.#people.note("anyone", '"anyone" stands for every user who is named nowhere.');
  }
}
