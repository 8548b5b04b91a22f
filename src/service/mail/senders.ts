import { ANYONE, isUser } from "../../mailbox/identifiers.js";
import type { Rights } from "../../mailbox/rights.js";
import { isMailbox, type Level, type Mailbox } from "../../mailbox/tree.js";
import { andThen, type Eventually, eventually } from "../../runtime/eventually.js";
import { Pace, sortPaced } from "../../runtime/pace.js";
import type { Actor } from "../authority/actor.js";
import { Audience } from "../inquiry/audience.js";
import { standingOf } from "../inquiry/holders.js";
import { frozen, Sight } from "../inquiry/sight.js";
import { targetFor } from "../questions.js";
import type { Service } from "../service.js";
import type { AddressBook, Destination } from "./address-book.js";
import { foldCase } from "./envelope.js";

/**
 * The logins that hold a right on an address's mailbox from wherever they connect, in each of their spellings.
 * Whoever cannot be listed is left out, so it is never wider than the truth. Undefined if the address is not ours.
 */
export function sendersOf(
  service: Service,
  asker: Actor,
  book: AddressBook,
  address: string,
  right: Rights,
): Eventually<string[] | undefined> {
  return andThen(
    eventually(() => book.destinationsOf(address)),
    (destinations) => (destinations.length > 0 ? listSenders(service, asker, destinations, right) : undefined),
  );
}

async function listSenders(service: Service, asker: Actor, places: Destination[], right: Rights): Promise<string[]> {
  const { authority } = service;
  const sight = await Sight.of(service, asker);
  for (const { name } of places) {
    const target = targetFor(service, undefined, name);
    await sight.require("RIGHTS_QUERY", target);
    await sight.require("GROUP_READ", { domain: target.domain });
  }
  const found = places.map((place) => mailboxesOf(service, place));
  const mailboxes = found.flat().map(frozen);
  const [first] = mailboxes;
  if (!first || found.some((each) => each.length === 0)) return [];

  const holderNamed = (holder: string): Eventually<string | undefined> =>
    eventually(() => {
      const standing = standingOf(service, holder, first.domain);
      return mailboxes.every((mailbox) => authority.rights(standing, mailbox, right)) ? standing.user : undefined;
    });
  const audience = new Audience(service, sight);
  const candidates = new Set((await holderNamed(ANYONE)) ? service.logins.localUsers() : []);
  for (const mailbox of mailboxes) {
    for (const holder of await audience.implied(mailbox)) candidates.add(holder);
    for (const identifier of audience.named(mailbox)) {
      for (const holder of await audience.expand(identifier)) candidates.add(holder);
    }
  }
  for (const twin of twinsOf(service, candidates)) candidates.add(twin);

  const logins = new Set<string>();
  // A mail server compares logins without regard to case, so one who lacks the right takes their twins off the list.
  const barred = new Set<string>();
  const pace = new Pace();
  for (const candidate of [...candidates].filter(isUser)) {
    const user = (await sight.reads(candidate)) ? await holderNamed(candidate) : undefined;
    if (user === undefined) barred.add(foldCase(candidate));
    else for (const login of spellingsOf(service, user)) logins.add(login);
    if (pace.due(8)) await pace.rest();
  }
  const admitted = (login: string): boolean => !barred.has(foldCase(service.identifiers.user(login) ?? login));
  return sortPaced([...logins].filter(admitted), (login) => login);
}

/** The password file's users whose names differ from one of these at most in case. */
function twinsOf({ identifiers, logins }: Service, users: Iterable<string>): string[] {
  if (identifiers.user("A") === identifiers.user("a")) return [];
  const folded = new Set([...users].map(foldCase));
  return logins.localUsers().filter((user) => folded.has(foldCase(user)));
}

/** A mail server folds a sender's case before it asks, so a folder in the address is each that it could have been. */
function mailboxesOf({ site }: Service, { name, folder }: Destination): Mailbox[] {
  if (!folder) return [site.mailboxes.get(name)].filter((mailbox) => mailbox !== undefined);
  const top = site.mailboxes.level(folder.domain, "");
  let levels: Level[] = top ? [top] : [];
  for (const wanted of folder.path.split("/").map(foldCase)) {
    const matches = ({ path }: Level): boolean => foldCase(path.slice(path.lastIndexOf("/") + 1)) === wanted;
    levels = levels.flatMap(({ children = [] }) => [...children].filter(matches));
  }
  return levels.filter(isMailbox);
}

/** Under `virtdomains`, `alice` may also log in with the default domain. */
function spellingsOf({ config, identifiers }: Service, user: string): string[] {
  const qualified = `${user}@${config.defaultdomain}`;
  return identifiers.user(qualified) === user ? [user, qualified] : [user];
}
