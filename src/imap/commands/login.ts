import { ANONYMOUS } from "../../mailbox/identifier.js";
import { hasCode } from "../../runtime/errors.js";
import { signInAnonymously, signInWithPassword, signInWithSasl } from "../../service/auth/index.js";
import type { Actor } from "../../service/index.js";
import type { Status } from "../responses.js";
import type { Command, Session } from "../session.js";
import { BadCommand } from "../wire/decoder.js";
import { responseText } from "../wire/encoder.js";
import { mechanismsOf } from "./general.js";

const PRIVACY_REQUIRED: Status = "NO [PRIVACYREQUIRED] Use TLS to send a password or a token";
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

export const loginCommands: Record<string, Command> = {
  LOGIN: {
    state: "before-login",
    run(session, args) {
      const user = args.textArgument("a user");
      const password = args.textArgument("a password");
      args.end();
      const { service, peer } = session;
      const isAnonymous = user.toLowerCase() === ANONYMOUS && session.frontEnd.takesAnonymous;
      if (isAnonymous) return complete(session, () => signInAnonymously(service, peer));
      if (!session.takesSecrets) return PRIVACY_REQUIRED;
      return complete(session, () => signInWithPassword(service, user, password, { peer }));
    },
  },

  AUTHENTICATE: {
    state: "before-login",
    run(session, args) {
      const mechanism = args.sp("a mechanism").keyword("a mechanism");
      const initial = args.atEnd ? undefined : args.argument("an initial response");
      args.end();
      const { service, peer } = session;
      if (!mechanismsOf(session, session.takesSecrets).includes(mechanism)) {
        if (mechanismsOf(session, true).includes(mechanism)) return PRIVACY_REQUIRED;
        return "NO [CANNOT] That mechanism is not offered";
      }
      const first = initial === undefined ? undefined : fromBase64(initial === "=" ? "" : initial);
      const ask = async (challenge: Buffer): Promise<Buffer> =>
        fromBase64(await session.ask(challenge.toString("base64")));
      return complete(session, () => signInWithSasl(service, { mechanism, first, ask }, peer));
    },
  },
};

function fromBase64(line: string): Buffer {
  if (line === "*") throw new BadCommand("Authentication cancelled");
  if (line.length % 4 !== 0 || !BASE64.test(line)) throw new BadCommand("Expected base64");
  return Buffer.from(line, "base64");
}

async function complete(session: Session, signIn: () => Promise<Actor>): Promise<Status> {
  try {
    return `OK [CAPABILITY ${await session.frontEnd.enter(session, await signIn())}] Logged in`;
  } catch (error) {
    if (hasCode(error, "denied")) return `NO [AUTHORIZATIONFAILED] ${responseText(error.message)}`;
    throw error;
  }
}
