import { isIP } from "node:net";
import { POST } from "../../mailbox/rights.js";
import { andThen, type Eventually } from "../../runtime/eventually.js";
import { type Actor, type Person, read, type Service } from "../access/index.js";
import { holdsOn } from "../rights/index.js";
import type { AddressBook, Destination } from "./address-book.js";

/** One recipient of a message, in a mail server's own words. What it does not know is "". */
export interface Posting {
  readonly recipient: string;
  readonly login: string;
  readonly clientAddress: string;
}

/** False if the recipient is a mailbox that the client may not post to, or that does not exist. */
export function mayPost(service: Service, asker: Actor, book: AddressBook, posting: Posting): Eventually<boolean> {
  const posts = (destinations: Destination[]): Eventually<boolean> =>
    destinations.every(({ own }) => own) ||
    read(service, asker, (access) =>
      destinations.every(({ name, own }) => own || holdsOn(access, posterOf(service, posting), name, POST)),
    );
  // Other mail goes on while the store is down.
  return andThen(book.destinationsOf(posting.recipient), posts);
}

/** A login that no user can have gets what its client would get by not logging in. */
function posterOf({ identifiers }: Service, { login, clientAddress }: Posting): Person {
  return { user: identifiers.user(login), ip: isIP(clientAddress) ? clientAddress : undefined };
}
