import { COMPLETED, type Decoder, type Status, skipId } from "../../imap/index.js";
import type { Eventually } from "../../runtime/eventually.js";
import { VERSION } from "../../runtime/package.js";
import type { Call } from "../call.js";

export function capability(call: Call, args: Decoder): Status {
  args.end();
  call.send(`* CAPABILITY ${call.capabilities}`);
  return COMPLETED;
}

export function id(call: Call, args: Decoder): Status {
  skipId(args);
  call.send(`* ID ("name" "mailrights" "version" "${VERSION}")`);
  return COMPLETED;
}

export async function logout(call: Call, args: Decoder): Promise<Status> {
  args.end();
  call.send("* BYE Logging out");
  call.logOut();
  return COMPLETED;
}

/** RFC 5161. Other extensions would change how names and responses are written. */
export function enable(call: Call, args: Decoder): Eventually<Status> {
  const wanted: string[] = [];
  do wanted.push(args.sp("a capability").keyword("a capability"));
  while (!args.atEnd);
  const known = wanted.filter((each) => each === "CONDSTORE" || each === "QRESYNC");
  if (known.length > 0) return call.forward(`ENABLE ${known.join(" ")}`);
  call.send("* ENABLED");
  return COMPLETED;
}
