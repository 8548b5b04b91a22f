import type { Rights } from "../mailbox/rights.js";
import { badConfig, invalid, MailrightsError } from "../runtime/errors.js";
import { andThen, type Eventually } from "../runtime/eventually.js";
import { type AddressBook, recipientsIn, sendersOf } from "../service/delivery/index.js";
import type { Actor, Service } from "../service/index.js";
import { encodeNetstring, NetstringDecoder } from "./netstring.js";
import type { Protocol } from "./protocol.js";

/** socketmap_table(5), "Reply format". */
const MAX_REPLY = 100_000;
const NOT_FOUND = encodeNetstring("NOTFOUND ");

/** A value cannot be empty, and NOTFOUND would leave the address free for all. No account's name has a colon. */
const NOBODY = ":nobody:";

/** Postfix splits a list of logins at commas and white space, and has no quoting for them. */
const LOGIN = /^[^\s,]+$/;
/** In an alias, any other name could be read as several addresses, a route, a file or a command. */
const RECIPIENT = /^[\p{L}\p{N}_][\p{L}\p{N}\p{M}_.'+=$~^-]*(@[\p{L}\p{N}\p{M}_.-]+)?$/u;

/** Postfix's socketmap protocol, with the maps `senders` and `members`. */
export function socketmapProtocol(
  service: Service,
  peer: Actor,
  book: AddressBook,
  sendAsRight: Rights | undefined,
): Protocol<string> {
  const keep = (names: string[], pattern: RegExp, key: string): string[] => {
    const unfit = names.filter((name) => !pattern.test(name));
    if (unfit.length > 0) {
      service.log.warn({ key, names: unfit.slice(0, 20) }, "left out of a socketmap: Postfix would misread the name");
    }
    return names.filter((name) => pattern.test(name));
  };
  const senders = (key: string): Eventually<string> => {
    if (sendAsRight === undefined) throw badConfig("Set send_as_right under [postfix].");
    return andThen(sendersOf(service, peer, book, key, sendAsRight), (logins) =>
      logins ? found(keep(logins, LOGIN, key).join(",") || NOBODY) : NOT_FOUND,
    );
  };
  const members = async (key: string): Promise<string> =>
    found(keep(await recipientsIn(service, peer, key), RECIPIENT, key).join(","));
  return {
    decoder: () => new NetstringDecoder(),
    answer(request) {
      if (request.startsWith("senders ")) return senders(request.slice("senders ".length));
      if (request.startsWith("members ")) return members(request.slice("members ".length));
      throw invalid("There is no such map. Ask senders or members.");
    },
    failure,
  };
}

/** A list is never cut short: those who were cut would lose mail, or be refused for good. */
function found(value: string): string {
  if (value === "") return NOT_FOUND;
  if (Buffer.byteLength(value) + "OK ".length <= MAX_REPLY) return encodeNetstring(`OK ${value}`);
  throw new MailrightsError("limit", `The list is longer than the ${MAX_REPLY} bytes that Postfix takes.`);
}

/** Postfix logs the reason, and defers the mail after either. */
function failure(error: unknown): string {
  const lasting = error instanceof MailrightsError && error.code !== "unavailable";
  if (!lasting) return encodeNetstring("TEMP No answer can be given now. The log of mailrights says why.");
  return encodeNetstring(`PERM ${error.message.slice(0, 300).replace(/[^ -~]/g, "?")}`);
}
