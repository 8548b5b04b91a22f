import { isUtf8 } from "node:buffer";
import { badConfig, hasCode } from "../../runtime/errors.js";
import type { Log } from "../../runtime/log.js";
import { readFileBytes } from "../../runtime/text-file.js";
import type { Proof, SaslExchange, SaslStep } from "../contract.js";
import { Acceptor, type SecurityContext, type Ticket } from "./acceptor.js";
import { loadGss } from "./library.js";
import { type Realms, userOf } from "./principal.js";

/** What a keytab makes possible: each member is there if it has a key for that service. */
export interface Kerberos {
  readonly gssapi: (() => SaslExchange) | undefined;
  readonly negotiate: ((token: Buffer) => SaslStep) | undefined;
  close(): void;
}

type Prove = (ticket: Ticket) => Proof;

const NO_SECURITY_LAYER = 1;

export async function openKerberos(keytab: string, realms: Realms, log: Log): Promise<Kerberos> {
  readFileBytes(keytab);
  const gss = await loadGss();
  const reasons = new Set<string>();
  const [imap, http] = (["imap", "HTTP"] as const).map((service) => {
    try {
      return new Acceptor(gss, keytab, service);
    } catch (error) {
      if (!hasCode(error, "config")) throw error;
      reasons.add(error.message);
      return undefined;
    }
  });
  if (!imap && !http) {
    const mend = "Add a key for imap/HOST or HTTP/HOST with kadmin's ktadd.";
    throw badConfig(`The keytab ${keytab} is of no use (${[...reasons].join("; ")}). ${mend}`);
  }
  const prove: Prove = (ticket) => ({
    user: userOf(ticket, realms),
    source: "gssapi",
    principal: ticket.client,
    expires: ticket.expires,
  });
  const orFailed = (step: () => SaslStep): SaslStep => {
    try {
      return step();
    } catch (error) {
      if (!hasCode(error, "unauthenticated")) throw error;
      log.info({ reason: error.message }, "Kerberos ticket refused");
      return { kind: "failed" };
    }
  };
  const exchangeOn = (context: SecurityContext): SaslExchange => {
    const steps = gssapiSteps(context, prove);
    steps.next();
    return {
      step: async (message) => orFailed(() => steps.next(message).value ?? { kind: "failed" }),
      dispose: () => context.dispose(),
    };
  };
  return {
    gssapi: imap && (() => exchangeOn(imap.start())),
    negotiate: http && ((token) => orFailed(() => negotiate(http.start(), token, prove))),
    close() {
      imap?.close();
      http?.close();
    },
  };
}

/** RFC 4752, section 3.2. Each `yield` answers one message from the client, and receives the next. */
function* gssapiSteps(context: SecurityContext, prove: Prove): Generator<SaslStep | undefined, SaslStep, Buffer> {
  const first = yield;
  if (first.length === 0) return { kind: "failed" };
  let { reply, ticket } = context.accept(first);
  while (!ticket) ({ reply, ticket } = context.accept(yield { kind: "challenge", data: reply }));
  const proof = prove(ticket);
  if (reply.length > 0) yield { kind: "challenge", data: reply };
  const offer = context.wrap(Buffer.from([NO_SECURITY_LAYER, 0, 0, 0]));
  const choice = context.unwrap(yield { kind: "challenge", data: offer });
  const wanted = choice.subarray(4);
  if (choice.length < 4 || choice[0] !== NO_SECURITY_LAYER || !isUtf8(wanted)) {
    return { kind: "failed", user: proof.user };
  }
  // Some clients name their own principal, which with its realm would be someone else here.
  const authzid = wanted.toString();
  return { kind: "proven", proof, authzid: authzid === "" || authzid === ticket.client ? undefined : authzid };
}

/** RFC 4559. Kerberos needs one round, so a token that asks for another is a failure. */
function negotiate(context: SecurityContext, token: Buffer, prove: Prove): SaslStep {
  try {
    const { reply, ticket } = context.accept(token);
    return ticket
      ? { kind: "proven", proof: prove(ticket), ...(reply.length > 0 && { data: reply }) }
      : { kind: "failed" };
  } finally {
    context.dispose();
  }
}
