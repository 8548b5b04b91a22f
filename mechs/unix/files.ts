import { badConfig } from "../../src/runtime/errors.js";

export interface UnixGroup {
  readonly name: string;
  readonly gid: number;
  /** Those who are listed. Users whose primary group it is need not be. */
  readonly members: readonly string[];
}

export interface UnixAccount {
  readonly name: string;
  /** The primary group. */
  readonly gid: number;
}

/** Reads group(5). A large group may be split over several lines. Throws `config`, naming the line. */
export function parseGroupFile(text: string, path: string): UnixGroup[] {
  return parseLines(text, path, "name:password:gid:member,member", ([name = "", , gid = "", list = ""]) => {
    // A comment or another separator would hide a member, and so lift a negative entry.
    if (!/^\d+$/.test(gid) || /\s#|[;\t"]/.test(list)) return undefined;
    const members = list.split(",").map((member) => member.trim());
    return { name, gid: Number(gid), members: members.filter((member) => member !== "") };
  });
}

/** Reads passwd(5). Throws `config`, naming the line. */
export function parsePasswdFile(text: string, path: string): UnixAccount[] {
  return parseLines(text, path, "name:password:uid:gid:comment:home:shell", ([name = "", , , gid = ""]) =>
    /^\d+$/.test(gid) ? { name, gid: Number(gid) } : undefined,
  );
}

/** An error never quotes the line, which may hold a password's hash. */
function parseLines<T>(text: string, path: string, form: string, read: (fields: string[]) => T | undefined): T[] {
  const width = form.split(":").length;
  return text.split("\n").flatMap((untrimmed, index) => {
    const line = untrimmed.trim();
    if (line === "" || line.startsWith("#")) return [];
    const fault = (mend: string) => badConfig(`${path}:${index + 1}: ${mend}`);
    if (/^[+-]/.test(line))
      throw fault("this line refers to NIS. Remove [unix] from the config, so that NSS is asked.");
    if (/\p{Cf}/u.test(line))
      throw fault("the line has an invisible character, such as a zero-width space. Retype it.");
    const fields = line.split(":").map((field) => field.trim());
    const entry = fields.length === width && fields[0] !== "" ? read(fields) : undefined;
    if (entry === undefined) throw fault(`write the line as ${form}`);
    return [entry];
  });
}
