import { constants } from "node:os";
import { getSystemErrorName, promisify } from "node:util";
import { badConfig, messageOf } from "../../src/runtime/errors.js";
import { Serial } from "../../src/runtime/serial.js";
import type { UnixAccount, UnixGroup } from "./files.js";

/** The C library's look-ups, run off the main thread. Each rejects if the library reports a failure. */
export interface Libc {
  getpwnam(name: string): Promise<UnixAccount | undefined>;
  getgrnam(name: string): Promise<UnixGroup | undefined>;
  getgrgid(gid: number): Promise<Omit<UnixGroup, "members"> | undefined>;
  /** The list includes `gid`. A source that is down is left out in silence. */
  getgrouplist(name: string, gid: number): Promise<number[]>;
}

type Call = (...args: unknown[]) => Promise<number>;

const FIRST_BUFFER = 16 * 1024;
const LARGEST_BUFFER = 64 * 1024 * 1024;
const MOST_GROUPS = 65_536;
/** Room for `struct passwd` or `struct group` on any system. */
const STRUCT_BYTES = 256;

export async function openLibc(): Promise<Libc> {
  const koffi = await loadKoffi();
  // The process's own symbols, so that a preloaded library such as nss_wrapper is honoured.
  const libc = koffi.load(null);
  let wrapped = false;
  try {
    wrapped = libc.func("bool nss_wrapper_enabled()")();
  } catch {
    // nss_wrapper is not loaded.
  }
  const turns = new Serial();
  /** nss_wrapper reads its files without a lock, so a second thread would find them half read. */
  const bind = (name: string, types: string[], oneAtATime = wrapped): Call => {
    const call = promisify(libc.func(name, "int", types).async) as Call;
    return oneAtATime ? (...args) => turns.run(() => call(...args)) : call;
  };

  // glibc reports "not found" as success with no result, and ENOENT when a source such as sssd cannot be reached.
  const absent = wrapped ? [0, constants.errno.ENOENT] : [0];

  /** Wraps a reentrant look-up. `read` runs while the buffer that the entry points into is still held. */
  function reentrant<T>(name: string, keyType: string, read: (entry: Buffer) => T) {
    const call = bind(name, [keyType, "void *", "void *", "size_t", "void *"]);
    const held = new Set<Buffer>();
    return async (key: string | number): Promise<T | undefined> => {
      for (let size = FIRST_BUFFER; size <= LARGEST_BUFFER; size *= 4) {
        const [entry, strings, result] = [Buffer.alloc(STRUCT_BYTES), Buffer.alloc(size), Buffer.alloc(8)];
        held.add(strings);
        try {
          const status = await call(key, entry, strings, size, result);
          if (status === 0 && result.some(Boolean)) return read(entry);
          if (absent.includes(status)) return undefined;
          // nss_wrapper says -1 for a short buffer.
          if (status !== constants.errno.ERANGE && status !== -1) {
            throw new Error(
              `${name} failed with ${getSystemErrorName(-status)}. A source in nsswitch.conf may be down.`,
            );
          }
        } finally {
          held.delete(strings);
        }
      }
      throw new Error(`${name} needs more than 64 MiB for one entry.`);
    };
  }

  // The leading fields, which every system has in this order.
  const passwd = koffi.struct({ name: "str", password: "void *", uid: "uint32_t", gid: "uint32_t" });
  const group = koffi.struct({ name: "str", password: "void *", gid: "uint32_t", members: "void *" });
  const readStrings = (list: unknown): string[] => {
    const strings: string[] = [];
    while (list) {
      const next = koffi.decode(list, strings.length * koffi.sizeof("void *"), "str");
      if (next === null) break;
      strings.push(next);
    }
    return strings;
  };
  // One at a time: some sources walk the groups with a cursor that the whole process shares, and would miss some.
  const getgrouplist = bind("getgrouplist", ["str", "uint32_t", "void *", "void *"], true);

  async function listGids(name: string, gid: number): Promise<number[]> {
    for (let room = 256; room <= MOST_GROUPS; room *= 16) {
      const [gids, count] = [new Uint32Array(room), Int32Array.of(room)];
      if ((await getgrouplist(name, gid, gids, count)) >= 0) return [...gids.subarray(0, count[0])];
    }
    throw new Error("getgrouplist failed.");
  }

  return {
    getpwnam: reentrant("getpwnam_r", "str", (entry) => koffi.decode(entry, passwd)),
    getgrgid: reentrant("getgrgid_r", "uint32_t", (entry) => koffi.decode(entry, group)),
    getgrnam: reentrant("getgrnam_r", "str", (entry) => {
      const { name, gid, members } = koffi.decode(entry, group);
      return { name, gid, members: readStrings(members) };
    }),
    getgrouplist: listGids,
  };
}

async function loadKoffi() {
  const koffi = await import("koffi").catch((cause: unknown) => {
    const mend = "Install it, or name group_file and passwd_file under [unix].";
    const message = `auth_mech "unix" asks NSS through the optional package koffi. ${mend} (${messageOf(cause)})`;
    throw badConfig(message, { cause });
  });
  try {
    // NSS modules are written for a thread's usual stack, and koffi's is 128 KiB.
    koffi.config({ async_stack_size: 2 * 1024 * 1024 });
  } catch {
    // The setting is fixed once a library has been loaded.
  }
  return koffi;
}
