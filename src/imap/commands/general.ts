import { VERSION } from "../../runtime/package.js";
import { saslMechanisms } from "../../service/auth/index.js";
import { COMPLETED } from "../responses.js";
import type { Command, Session } from "../session.js";
import { BadCommand, type Decoder } from "../wire/decoder.js";

export function capabilities(session: Session): string {
  const { frontEnd, login, offersTls, takesSecrets } = session;
  const offered = [frontEnd.capabilities()];
  if (!login) {
    if (offersTls) offered.push("STARTTLS");
    if (!takesSecrets) offered.push("LOGINDISABLED");
    offered.push("SASL-IR", ...mechanismsOf(session, takesSecrets).map((name) => `AUTH=${name}`));
  }
  return offered.join(" ");
}

export function mechanismsOf({ service, peer, frontEnd }: Session, secrets: boolean): string[] {
  return saslMechanisms(service, peer, secrets).filter((name) => name !== "ANONYMOUS" || frontEnd.takesAnonymous);
}

/** RFC 2971. What a client says of itself is not used. */
export function skipId(args: Decoder): void {
  if (args.sp("a list or NIL").peek("(")) args.list("fields", () => args.astring("a field or its value"));
  else if (args.keyword("a list or NIL") !== "NIL") throw new BadCommand("Expected a list or NIL");
  args.end();
}

export const generalCommands: Record<string, Command> = {
  CAPABILITY: {
    state: "any",
    run(session, args) {
      args.end();
      session.send(`* CAPABILITY ${capabilities(session)}`);
      return COMPLETED;
    },
  },

  NOOP: {
    state: "any",
    run(_session, args) {
      args.end();
      return COMPLETED;
    },
  },

  ID: {
    state: "any",
    run(session, args) {
      skipId(args);
      session.send(`* ID ("name" "mailrights"${session.login ? ` "version" "${VERSION}"` : ""})`);
      return COMPLETED;
    },
  },

  LOGOUT: {
    state: "any",
    run(session, args) {
      args.end();
      session.send("* BYE Logging out");
      session.afterwards("close");
      return COMPLETED;
    },
  },

  STARTTLS: {
    state: "before-login",
    run(session, args) {
      args.end();
      if (!session.offersTls) throw new BadCommand("TLS is already in use, or is not configured");
      session.afterwards("start-tls");
      return "OK Begin TLS negotiation now";
    },
  },
};
