import { isUser } from "../../mailbox/groups.js";
import { ANYONE, asSpelt, type Identifier } from "../../mailbox/identifier.js";
import type { Naming } from "../../mailbox/naming.js";
import type { Rights } from "../../mailbox/rights.js";
import { isMailbox, type Level, type Mailbox, snapshotOf } from "../../mailbox/tree.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { sortPaced } from "../../runtime/pace.js";
import { type Access, type Actor, holderAs, type Parts, read, type Service, WHOLE_SITE } from "../access/index.js";
import { People } from "../directory/index.js";
import type { AddressBook, Destination } from "./address-book.js";
import { foldCase } from "./envelope.js";

/**
 * The logins that hold a right on an address's mailbox from wherever they connect, in each of their spellings.
 * The owner of a user's own address needs no right. Whoever cannot be listed is left out,
 * so it is never wider than the truth. Undefined if the address is not ours.
 */
export function sendersOf(
  service: Service,
  asker: Actor,
  book: AddressBook,
  address: string,
  right: Rights,
): Eventually<string[] | undefined> {
  return andThen(book.destinationsOf(address), (destinations) =>
    destinations.length > 0 ? read(service, asker, (access) => listSenders(access, destinations, right)) : undefined,
  );
}

async function listSenders(access: Access, destinations: Destination[], right: Rights): Promise<string[]> {
  const { service } = access;
  for (const { name } of destinations) {
    const target = service.names.tryParse(name) ?? WHOLE_SITE;
    access.require("RIGHTS_QUERY", target);
    access.require("GROUP_READ", { domain: target.domain });
  }
  const found = destinations.map((destination) => mailboxesOf(service, destination));
  const mailboxes = found.flat().map(snapshotOf);
  const [first] = mailboxes;
  const owners = new Set(destinations.map(({ owner }) => owner));
  const [owner] = owners.size === 1 ? owners : [];
  const exist = found.every((each) => each.length > 0);
  if (!exist && owner === undefined) return [];

  const holderNamed = (holder: Identifier): Identifier | undefined => {
    const subject = holderAs(access, holder, first?.domain);
    const isOwner = holder === owner && !subject.state.bar;
    return isOwner || (exist && mailboxes.every((mailbox) => subject.rights(mailbox, right)))
      ? subject.user
      : undefined;
  };
  const people = new People(access);
  const candidates = new Set(holderNamed(ANYONE) ? service.logins.localUsers().map(asSpelt) : []);
  if (owner) candidates.add(owner);
  for (const mailbox of mailboxes) {
    for (const holder of [...(await people.inPolicy(mailbox)), ...(await people.holdersOf(people.onAcl(mailbox)))])
      candidates.add(holder);
  }
  for (const twin of twinsOf(service, candidates)) candidates.add(asSpelt(twin));

  const logins = new Set<string>();
  // A mail server compares logins without regard to case, so one who lacks the right takes their twins off the list.
  const barred = new Set<string>();
  await access.each([...candidates].filter(isUser), (candidate) => {
    const user = access.canReadGroup(candidate) ? holderNamed(candidate) : undefined;
    if (user === undefined) barred.add(foldCase(candidate));
    else for (const login of spellingsOf(service, user)) logins.add(login);
  });
  const admitted = (login: string): boolean => !barred.has(foldCase(service.identifiers.user(login) ?? login));
  return sortPaced([...logins].filter(admitted), (login) => login);
}

/** The password file's users whose names differ from one of these at most in case. */
function twinsOf({ identifiers, logins }: Parts, users: Iterable<string>): string[] {
  if (identifiers.user("A") === identifiers.user("a")) return [];
  const folded = new Set([...users].map(foldCase));
  return logins.localUsers().filter((user) => folded.has(foldCase(user)));
}

/** A mail server folds a sender's case before it asks, so a folder in the address is each that it could have been. */
function mailboxesOf({ site }: Parts, { name, folder }: Destination): Mailbox[] {
  if (!folder) return [site.mailboxes.get(name)].filter((mailbox) => mailbox !== undefined);
  const top = site.mailboxes.level(folder.domain, "");
  let levels: Level[] = top ? [top] : [];
  for (const wanted of folder.path.split("/").map(foldCase)) {
    const matches = (own: string): boolean => foldCase(own) === wanted;
    levels = levels.flatMap(({ domain, path }) => [...site.mailboxes.children(domain, path, matches)]);
  }
  return levels.filter(isMailbox);
}

/** Under `virtdomains`, `alice` may also log in with the default domain. */
function spellingsOf({ config, identifiers }: Naming, user: string): string[] {
  const qualified = `${user}@${config.defaultdomain}`;
  return identifiers.user(qualified) === user ? [user, qualified] : [user];
}
