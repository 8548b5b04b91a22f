// MIT Kerberos's GSS-API (RFC 2744), through koffi. No npm package has the server's side of wrap and unwrap.
import { badConfig, messageOf } from "../../runtime/errors.js";

export type Handle = bigint | null;

/** A gss_buffer_desc that the library fills. */
export interface Filled {
  length?: number | bigint;
  value?: Handle;
}

export interface Status {
  readonly major: number;
  readonly minor: number;
}

/** A function of the API, without its first argument, the minor status. */
type Call = (...args: unknown[]) => Status;

export type GssLibrary = Awaited<ReturnType<typeof loadGss>>;

export const COMPLETE = 0;
export const CONTINUE_NEEDED = 1;

export const bufferOf = (value: Buffer): object => ({ length: value.length, value });

export async function loadGss() {
  const { koffi, library } = await load();
  const { pointer, struct, out, inout } = koffi;
  const buffer = pointer(struct({ length: "size_t", value: "void *" }));
  const oid = pointer(struct({ length: "uint32_t", value: "void *" }));
  const oids = pointer(struct({ count: "size_t", elements: oid }));
  const store = pointer(struct({ count: "uint32_t", elements: pointer(struct({ key: "str", value: "str" })) }));
  const [ptr, u32, int] = ["void *", "uint32_t", "int"] as const;
  const [newHandle, ownHandle, number] = [out("void **"), inout("void **"), out("uint32_t *")];

  const bind = (name: string, parameters: Parameters<typeof out>[0][]): Call => {
    const call = library.func(`gss_${name}`, u32, [number, ...parameters]);
    return (...args) => {
      const minor: [number] = [0];
      return { major: call(minor, ...args), minor: minor[0] };
    };
  };
  const releaseBuffer = bind("release_buffer", [buffer]);
  const displayStatus = bind("display_status", [u32, int, ptr, inout("uint32_t *"), out(buffer)]);

  /** Copies what the library allocated, and frees it. */
  const take = ({ length = 0, value = null }: Filled): Buffer => {
    if (!value) return Buffer.alloc(0);
    const bytes = length ? Buffer.from(koffi.decode(value, "uint8_t", Number(length))) : Buffer.alloc(0);
    releaseBuffer({ length, value });
    return bytes;
  };

  const describe = ({ major, minor }: Status): string => {
    const text: Filled = {};
    displayStatus(minor || major, minor ? 2 : 1, null, [0], text);
    return take(text).toString();
  };

  return {
    take,
    describe,
    importName: bind("import_name", [buffer, oid, newHandle]),
    displayName: bind("display_name", [ptr, out(buffer), ptr]),
    releaseName: bind("release_name", [ownHandle]),
    acquireCredential: bind("acquire_cred_from", [ptr, u32, oids, int, store, newHandle, ptr, ptr]),
    limitNegotiation: bind("set_neg_mechs", [ptr, oids]),
    releaseCredential: bind("release_cred", [ownHandle]),
    accept: bind("accept_sec_context", [ownHandle, ptr, buffer, ptr, ptr, ptr, out(buffer), ptr, ptr, ptr]),
    inquire: bind("inquire_context", [ptr, newHandle, newHandle, number, ptr, ptr, ptr, ptr]),
    wrap: bind("wrap", [ptr, int, u32, buffer, ptr, out(buffer)]),
    unwrap: bind("unwrap", [ptr, buffer, out(buffer), ptr, ptr]),
    deleteContext: bind("delete_sec_context", [ownHandle, ptr]),
  };
}

async function load() {
  try {
    const koffi = await import("koffi");
    return { koffi, library: koffi.load("libgssapi_krb5.so.2") };
  } catch (cause) {
    const needs = "the npm package koffi and MIT Kerberos's libgssapi_krb5 (libgssapi-krb5-2 on Debian)";
    throw badConfig(`login.keytab needs ${needs}: ${messageOf(cause)}`, { cause });
  }
}
