import { andThen } from "../runtime/eventually.js";
import { type AddressBook, mayPost } from "../service/delivery/index.js";
import type { Actor, Service } from "../service/index.js";
import { PolicyDecoder, type PolicyRequest } from "./policy-decoder.js";
import type { Protocol } from "./protocol.js";

// These are all the replies. There is no OK, which ahead of reject_unauth_destination would open a relay.
// Strangers read their text, so it tells neither a hidden mailbox from a missing one, nor what is down.
const DUNNO = "action=DUNNO\n\n";
const REFUSE = "action=550 5.7.1 No such mailbox, or you may not post to it\n\n";
const DEFER = "action=DEFER_IF_PERMIT 4.3.0 Mailbox rights cannot be checked now, try again later\n\n";

/** Postfix's policy delegation protocol. It decides the post right at RCPT. */
export function policyProtocol(service: Service, peer: Actor, book: AddressBook): Protocol<PolicyRequest> {
  return {
    decoder: () => new PolicyDecoder(),
    answer: (request) => (isRcpt(request) ? andThen(mayPost(service, peer, book, request), actionFor) : DUNNO),
    failure: () => DEFER,
  };
}

/** A request that is written by hand, as in Exim's config, may name no state. */
function isRcpt({ state }: PolicyRequest): boolean {
  return state === "RCPT" || state === "" || state.toUpperCase() === "RCPT";
}

function actionFor(allowed: boolean): string {
  return allowed ? DUNNO : REFUSE;
}
