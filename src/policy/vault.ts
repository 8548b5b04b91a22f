import type { VaultSource } from "../config/tables/policy.js";
import { MailrightsError, messageOf } from "../runtime/errors.js";
import { refuse } from "./syntax.js";

/** The text in a secret of Vault's KV engine, version 2. */
export async function readVaultSecret(source: VaultSource, name: string, timeout: number): Promise<string> {
  const { VAULT_ADDR, VAULT_TOKEN, VAULT_NAMESPACE } = process.env;
  const token = source.vault_token ?? VAULT_TOKEN;
  if (!token) refuse(`${name}: set vault_token, or VAULT_TOKEN in the environment.`);
  // fetch would quote a bad header in its error.
  if (!/^[!-~]+$/.test(token)) refuse(`${name}: the Vault token has a space or another character that no token has.`);
  const url = secretUrl(source, source.vault_address ?? VAULT_ADDR, name);
  let status: number;
  let body: string;
  try {
    const response = await fetch(url, {
      headers: { "X-Vault-Token": token, ...(VAULT_NAMESPACE && { "X-Vault-Namespace": VAULT_NAMESPACE }) },
      // To follow a redirect would hand the token to whoever it names.
      redirect: "manual",
      signal: AbortSignal.timeout(timeout),
    });
    status = response.status;
    body = await response.text();
  } catch (cause) {
    const reason = messageOf((cause as Error).cause ?? cause);
    throw new MailrightsError("unavailable", `${name}: Vault at ${url.origin} is unavailable: ${reason}`, { cause });
  }
  if (status === 401 || status === 403) refuse(`${name}: Vault refuses this token. It needs read on ${url.pathname}.`);
  if (status === 404) refuse(`${name}: Vault has no such secret. The mount must be a KV engine, version 2.`);
  if (status >= 300 && status < 400) refuse(`${name}: Vault redirects. Give the address of the active node.`);
  if (status !== 200) throw new MailrightsError("unavailable", `${name}: Vault answered with status ${status}.`);
  const field = source.vault_key ?? "key";
  const text = fieldIn(body, field);
  return typeof text === "string" ? text : refuse(`${name}: the secret has no text in "${field}". Set vault_key.`);
}

function secretUrl({ vault_mount, vault_path }: VaultSource, address: string | undefined, name: string): URL {
  if (!address) refuse(`${name}: set vault_address, or VAULT_ADDR in the environment.`);
  if (!/^https?:\/\/[^@?#]+$/i.test(address) || !URL.canParse(address)) {
    refuse(`${name}: write Vault's address as "https://HOST:PORT".`);
  }
  const levels = `v1/${vault_mount}/data/${vault_path}`.split("/").filter((level) => level !== "");
  return new URL(`${address.replace(/\/+$/, "")}/${levels.map(encodeURIComponent).join("/")}`);
}

/** JSON.parse's error would quote the body, which may hold other secrets. */
function fieldIn(body: string, field: string): unknown {
  try {
    return JSON.parse(body).data.data[field];
  } catch {
    return undefined;
  }
}
