import type { Entry } from "../../mailbox/acl.js";
import { GROUP, groupName } from "../../mailbox/groups.js";
import { ANYONE, type Identifier, isNegative, negativeOf, positiveOf } from "../../mailbox/identifier.js";
import { fromPlainLetters, type Rights } from "../../mailbox/rights.js";
import type { Identifiers } from "../../mailbox/spelling.js";
import { compareText } from "../../runtime/pace.js";
import type { RemoteEntry } from "../imap/index.js";

/** Dovecot's classes of identifier, lowest first. A higher class replaces what a lower one gave. */
const CLASSES = ["anyone", "authenticated", "group", "owner", "user", "override"] as const;
type Class = (typeof CLASSES)[number];

/** All that an ACL says of one identifier. */
interface Holder {
  readonly written: string;
  readonly class: Class;
  /** Entries from the global ACL file outrank all others. */
  readonly rank: number;
  /** The identifier here. Undefined if there is none. */
  readonly identifier: Identifier | undefined;
  granted?: Rights;
  denied?: Rights;
}

/** Someone who is logged in, in just these groups. Without `user`, they are named nowhere. */
export interface DovecotUser {
  readonly user: Identifier | undefined;
  readonly groups: readonly string[];
}

/** Dovecot shows `c` and `d` only beside their members. */
export function dovecotRights(letters: string): Rights {
  return fromPlainLetters(letters.replace(/[cd]/g, ""));
}

/** One mailbox's ACL as Dovecot's GETACL shows it: what it meant there, and the entries nearest to it here. */
export class DovecotAcl {
  /** What MYRIGHTS told the owner. GETACL does not say which of their rights are defaults. */
  ownerRights: Rights | undefined;
  readonly #owner: Identifier | undefined;
  readonly #holders: Holder[];

  constructor(entries: readonly RemoteEntry[], owner: Identifier | undefined, names: Identifiers) {
    const holders = new Map<string, Holder>();
    for (const { identifier, letters } of entries) {
      const written = positiveOf(identifier);
      const holder = holders.get(written) ?? holderOf(written, owner, names);
      holder[isNegative(identifier) ? "denied" : "granted"] = dovecotRights(letters);
      holders.set(written, holder);
    }
    this.#owner = owner;
    this.#holders = [...holders.values()].sort((a, b) => a.rank - b.rank || compareText(a.written, b.written));
  }

  /** A negative entry that names nobody here, if there is one. */
  get unbarred(): string | undefined {
    return this.#holders.find(
      (each) => !each.identifier && !NO_EQUIVALENT[each.class] && (each.denied || each.granted === 0),
    )?.written;
  }

  /** `lost` hears of each entry that is left out, and `altered` of each that is put another way. */
  translate(lost: (written: string, why: string) => void, altered: (written: string, why: string) => void): Entry[] {
    const entries: Entry[] = [];
    for (const holder of this.#holders) {
      const { written, identifier, granted } = holder;
      const below = this.#holders.filter(({ rank }) => rank < holder.rank);
      // An entry without rights is Dovecot's way to shut someone out.
      const shut = granted === 0 ? below.reduce((all, each) => all | (each.granted ?? 0), 0) : 0;
      const denied = (holder.denied ?? 0) | shut;
      const barred = holder.class === "authenticated" ? ANYONE : identifier;
      if (granted && identifier) entries.push({ identifier, rights: granted });
      else if (granted) lost(written, NO_EQUIVALENT[holder.class] ?? "No user or group here can have this name.");
      if (!denied || !barred) continue;
      if (shut || barred !== identifier) {
        altered(`${shut ? "" : "-"}${written}`, `It takes rights away, so it becomes the negative entry -${barred}.`);
      }
      entries.push({ identifier: negativeOf(barred), rights: denied });
    }
    if (this.#owner && !this.#holders.some((each) => each.identifier === this.#owner && each.granted !== undefined)) {
      entries.push({ identifier: this.#owner, rights: OWNER_DEFAULT });
    }
    return entries;
  }

  /** Enough people to show every way in which the entries meet. Each comes after those that they are a case of. */
  *people(): Generator<DovecotUser> {
    const named = (...classes: Class[]): Identifier[] => [
      ...new Set(this.#holders.flatMap((each) => (classes.includes(each.class) ? (each.identifier ?? []) : []))),
    ];
    const groups = named("group", "override").map((identifier) => groupName(identifier));
    for (const user of new Set([undefined, this.#owner, ...named("user")])) {
      yield { user, groups: [] };
      for (const group of groups) yield { user, groups: [group] };
    }
    for (const [i, group] of groups.entries()) {
      for (const other of groups.slice(0, i)) yield { user: undefined, groups: [other, group] };
    }
  }

  rightsOf({ user, groups }: DovecotUser): Rights {
    const isOwner = user !== undefined && user === this.#owner;
    if (isOwner && groups.length === 0 && this.ownerRights !== undefined) return this.ownerRights;
    const own = new Set([user, ...groups.map((group) => GROUP + group)]);
    const matching = this.#holders.filter(({ rank, identifier }) =>
      rank % CLASSES.length < CLASSES.indexOf("group") ? true : identifier !== undefined && own.has(identifier),
    );
    if (isOwner) matching.push(OWNER_DEFAULTS);
    let [granted, denied, rank] = [0, 0, -1];
    for (const each of matching.sort((a, b) => a.rank - b.rank)) {
      const replaces = each.rank !== rank;
      if (rank < CLASSES.length && each.rank >= CLASSES.length) denied = 0;
      if (each.granted !== undefined) granted = each.granted | (replaces ? 0 : granted);
      if (each.denied !== undefined) denied = each.denied | (replaces ? 0 : denied);
      rank = each.rank;
    }
    return granted & ~denied;
  }
}

const OWNER_DEFAULT = fromPlainLetters("lrswipkxtea");

const OWNER_DEFAULTS: Holder = {
  written: "owner",
  class: "owner",
  // Above the groups, and below any entry for the owner.
  rank: CLASSES.indexOf("owner") - 0.5,
  identifier: undefined,
  granted: OWNER_DEFAULT,
  denied: 0,
};

const NO_EQUIVALENT: Partial<Record<Class, string>> = {
  authenticated: 'It has no equivalent here. Grant a group, or "anyone" if allowanonymouslogin is off.',
  owner: "A shared mailbox has no owner here.",
};

/** `#` marks a global entry, `$` a group and `!$` a group that overrides users. Any other name is a user's. */
function holderOf(written: string, owner: Identifier | undefined, names: Identifiers): Holder {
  const [, global, mark, name = ""] = /^(#)?(!?\$)?(.*)$/s.exec(written) ?? [];
  const holder = (kind: Class, identifier: Identifier | undefined): Holder => {
    return { written, class: kind, rank: CLASSES.indexOf(kind) + (global ? CLASSES.length : 0), identifier };
  };
  if (mark) return holder(mark === "$" ? "group" : "override", names.spell(GROUP + name));
  if (name === "anyone") return holder(name, ANYONE);
  if (name === "authenticated") return holder(name, undefined);
  return name === "owner" ? holder(name, owner) : holder("user", names.user(name));
}
