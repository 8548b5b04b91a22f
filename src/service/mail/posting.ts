import { isIP } from "node:net";
import { POST } from "../../mailbox/rights.js";
import { type Eventually, eventually } from "../../runtime/eventually.js";
import type { Actor } from "../authority/actor.js";
import { type Person, subjectFor, targetFor } from "../questions.js";
import type { Service } from "../service.js";
import type { AddressBook } from "./address-book.js";

/** One recipient of a message, in a mail server's own words. What it does not know is "". */
export interface Posting {
  readonly recipient: string;
  readonly login: string;
  readonly clientAddress: string;
}

/** False if the recipient is a mailbox that the client may not post to, or that does not exist. */
export function mayPost(service: Service, asker: Actor, book: AddressBook, posting: Posting): Eventually<boolean> {
  const { authority, site } = service;
  return eventually(() =>
    book.destinationsOf(posting.recipient).every(({ name, own }) => {
      if (own) return true;
      const asking = authority.standing(asker);
      const mailbox = site.mailboxes.find(name);
      // Also for a missing mailbox, so that an outage does not tell it from a hidden one.
      const poster = subjectFor(service, asking, posterOf(service, posting), targetFor(service, mailbox, name));
      return mailbox !== undefined && authority.holds(poster, mailbox, POST, asker);
    }),
  );
}

/** A login that no user can have gets what its client would get by not logging in. */
function posterOf({ identifiers }: Service, { login, clientAddress }: Posting): Person {
  return { user: identifiers.user(login), ip: isIP(clientAddress) ? clientAddress : undefined };
}
