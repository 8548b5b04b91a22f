import { VERSION } from "../../runtime/package.js";
import { saslMechanisms } from "../../service/auth/index.js";
import { managesGroups } from "../../service/index.js";
import { COMPLETED } from "../responses.js";
import type { Command, Session } from "../session.js";
import { BadCommand } from "../wire/decoder.js";

const ALWAYS = "IMAP4rev1 LITERAL+ ID ACL RIGHTS=kxten NAMESPACE CHILDREN LIST-EXTENDED LIST-MYRIGHTS UNSELECT";

export function capabilities({ service, login, peer, offersTls, takesSecrets }: Session): string {
  const offered = [ALWAYS];
  if (managesGroups(service)) offered.push("XUSERGROUPS");
  if (!login) {
    if (offersTls) offered.push("STARTTLS");
    if (!takesSecrets) offered.push("LOGINDISABLED");
    offered.push("SASL-IR", ...saslMechanisms(service, peer, takesSecrets).map((name) => `AUTH=${name}`));
  }
  return offered.join(" ");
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
      if (args.sp("a list or NIL").peek("(")) args.list("fields", () => args.astring("a field or its value"));
      else if (args.keyword("a list or NIL") !== "NIL") throw new BadCommand("Expected a list or NIL");
      args.end();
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
