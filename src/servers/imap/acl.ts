import type { TargetOptions } from "../../config/tables/sync.js";
import { plainLetters, type Rights, rightNamed } from "../../mailbox/rights.js";
import { hasCode } from "../../runtime/errors.js";
import type { RawAcl, Step } from "../contract.js";
import { RemoteServer } from "./server.js";

export function connect(options: TargetOptions, authzid?: string): Promise<RemoteServer> {
  return RemoteServer.connect({
    url: options.url ?? "",
    password: options.password,
    caFile: options.ca_file,
    allowPlaintext: options.allow_plaintext,
    timeoutMs: options.timeout,
    authzid,
  });
}

/** RFC 4314 section 2.1.1: a server sends `c` and `d` only beside the rights that they stand for. */
export function parseLetters(letters: string): Rights {
  return [...letters].reduce((rights, letter) => rights | rightNamed(letter), 0);
}

export async function readAcl(server: RemoteServer, mailbox: string): Promise<RawAcl> {
  return new Map((await server.getAcl(mailbox)).map(({ identifier, letters }) => [identifier, parseLetters(letters)]));
}

export function writeStep(server: RemoteServer, mailbox: string, { identifier, after }: Step): Promise<void> {
  return after === undefined
    ? server.deleteAcl(mailbox, identifier)
    : server.setAcl(mailbox, identifier, plainLetters(after));
}

export function unlessNonexistent<T>(answer: Promise<T>): Promise<T | undefined> {
  return answer.catch((error: unknown) => {
    if (!hasCode(error, "nonexistent")) throw error;
    return undefined;
  });
}
