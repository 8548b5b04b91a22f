import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { Agent, type IncomingMessage, type RequestOptions, request } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { urlToHttpOptions } from "node:url";
import type { Config } from "../../src/config/schema.js";
import { badConfig } from "../../src/runtime/errors.js";
import { readTextFile } from "../../src/runtime/text-file.js";
import { spellPlainGroup, spellPlainUser } from "../plain-names.js";
import type { LookUp, PtsModule } from "./contract.js";

const GROUP = "group:";
const LARGEST_BODY = 16 * 1024 * 1024;

/** Cyrus's `pts_module: http`. `GET` for `alice` gives `{"alice": ["group:staff"]}`, and for a group, its members. */
export function httpModule(config: Config): PtsModule {
  const uri = config.httppts_uri;
  if (uri === undefined) {
    throw badConfig(`${config.file}: pts_module "http" needs httppts_uri, a URL with {groupId} in it.`);
  }
  const url = new URL(uri);
  // Taken from the text, because URL would escape the braces.
  const template = uri.slice(uri.indexOf("/", "https://".length));
  const agent = agentFor(url, config);
  const headers = { accept: "application/json", "user-agent": "mailrights", ...authorization(url, config) };

  async function fetchList(identifier: string, { signal, trace }: LookUp): Promise<string[] | undefined> {
    const path = template.replaceAll("{groupId}", percentEncode(identifier));
    // A query may hold a key.
    trace(`GET ${url.origin}${path.replace(/\?.*/, "?...")}`);
    const response = await get({ ...urlToHttpOptions(url), path, agent, headers, signal });
    trace(`The status is ${response.statusCode}.`);
    const body = await readBody(response);
    if (response.statusCode === 404) return undefined;
    if (response.statusCode !== 200) throw new Error(`${url.origin} answered with status ${response.statusCode}.`);
    return listIn(body, identifier);
  }

  return {
    managedIn: `the service at ${url.origin}`,
    takesAnyUser: true,
    // A server would read "." and ".." as steps along the path.
    spellUser: (name) => (/^\.\.?$/.test(name) ? undefined : spellPlainUser(name, config.username_tolower)),
    spellGroup: (name) => spellPlainGroup(config.username_tolower ? name.toLowerCase() : name),
    async user(name, lookUp) {
      const groups = await fetchList(name, lookUp);
      const bare = groups?.find((group) => !group.startsWith(GROUP));
      if (bare !== undefined) throw new Error(`the answer lists ${JSON.stringify(bare)} without the prefix "group:".`);
      return groups && { name, groups: groups.map((group) => group.slice(GROUP.length)) };
    },
    group: async (name, lookUp) => (await fetchList(GROUP + name, lookUp)) && name,
    async members(name, lookUp) {
      const members = await fetchList(GROUP + name, lookUp);
      return (
        members && {
          users: members.filter((member) => !member.startsWith(GROUP)),
          groups: members.filter((member) => member.startsWith(GROUP)).map((member) => member.slice(GROUP.length)),
        }
      );
    },
    close: () => agent.destroy(),
  };
}

function agentFor(url: URL, config: Config): Agent {
  const file = config.pts.http.ca_file;
  if (url.protocol === "http:") return new Agent({ keepAlive: true });
  const ca = file === undefined ? undefined : readTextFile(file);
  try {
    if (ca !== undefined) new X509Certificate(ca);
  } catch (cause) {
    throw badConfig(`${config.file}: pts.http.ca_file: ${file} holds no PEM certificate.`, {
      cause,
    });
  }
  return new TlsAgent({ keepAlive: true, ca });
}

function authorization(url: URL, config: Config): { authorization?: string } {
  const { token, user, password } = config.pts.http;
  if (token === undefined && user === undefined) return {};
  if (url.protocol === "http:" && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname)) {
    const message = `${config.file}: the credential in [pts.http] would cross the network in clear. Use https in httppts_uri.`;
    throw badConfig(message);
  }
  return {
    authorization: token ? `Bearer ${token}` : `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`,
  };
}

/** RFC 6570, level 1: all but the unreserved characters. */
function percentEncode(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);
}

async function get(options: RequestOptions, mayRetry = true): Promise<IncomingMessage> {
  const sent = request(options).end();
  try {
    return (await once(sent, "response"))[0];
  } catch (error) {
    // The server may close an idle connection just as it is used again.
    if (!mayRetry || !sent.reusedSocket || (error as NodeJS.ErrnoException).code !== "ECONNRESET") throw error;
    return get(options, false);
  } finally {
    // From here on, a failure reaches whoever reads the response.
    sent.on("error", () => {});
  }
}

async function readBody(response: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > LARGEST_BODY) throw new Error("the answer is larger than 16 MiB.");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function listIn(body: Buffer, identifier: string): string[] {
  let list: unknown;
  try {
    list = JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(body))?.[identifier];
  } catch {
    throw new Error("the answer is not JSON in UTF-8.");
  }
  if (Array.isArray(list) && list.every((item) => typeof item === "string")) return list;
  throw new Error(`the answer has no list of names under the key ${JSON.stringify(identifier)}.`);
}
