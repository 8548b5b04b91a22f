import { parseGroupFile } from "../../mechs/index.js";
import { messageOf } from "../runtime/errors.js";
import { ALL, type Contents } from "./contents.js";
import { eachLine, type Pieces } from "./text.js";

export const GROUP_LINE = /^[^:]+:[^:]*:\s*\d+\s*:[^:]*$/;

/** Reads group(5). */
export async function readGroupFile(contents: Contents, pieces: Pieces): Promise<void> {
  contents.kind = "group-file";
  contents.scope = { group: ALL };
  await eachLine(pieces, (text, line) => {
    if (/^\s*[+-]/.test(text)) {
      throw contents.fault(line, 'this line refers to NIS. Import what "getent group" prints instead.');
    }
    try {
      for (const { name, members } of parseGroupFile(text, "")) {
        for (const member of members) contents.addOrSkipMember(name, member, line);
      }
    } catch (error) {
      throw contents.fault(line, messageOf(error).replace(/^:1: /, ""));
    }
  });
  const why = "A group file need not list a user in their primary group. Add those memberships yourself.";
  contents.warnings.push({ what: "primary groups", why });
}
