// Opening and closing a mailbox.

import { type Decoder, MODIFYING, type Status } from "../../imap/index.js";
import { EXPUNGE, type Rights } from "../../mailbox/rights.js";
import { isKnownMailbox } from "../../service/gateway/index.js";
import { type Call, named } from "../call.js";
import { Hangup } from "../client-input.js";
import { rightForFlag } from "../grammar.js";
import { isOk } from "../upstream.js";
import { FLAG_RIGHTS } from "./messages.js";

const PARAMETERS = /( \((CONDSTORE ?|QRESYNC \(\d+ \d+( [\d:,*]+)?( \([\d:,]+ [\d:,]+\))?\) ?){1,2}\))?/iy;
const PERMANENT_FLAGS = /(?<=^\* OK \[PERMANENTFLAGS \()[^)]*/i;

/** SELECT and EXAMINE. */
export async function select(call: Call, args: Decoder, needs: Rights): Promise<Status> {
  const written = args.mailbox("a mailbox");
  const parameters = args.match(PARAMETERS, "parameters");
  args.end();
  const { name, argument, rights } = await named(call, written, needs).catch(async (error: unknown) => {
    // RFC 3501 section 6.3.1: a SELECT that fails leaves nothing selected.
    if (call.selected) {
      await leave(call, "UNSELECT");
      call.send("* OK [CLOSED] The previous mailbox is closed");
    }
    throw error;
  });
  const wasKnown = isKnownMailbox(call.service, name);
  let serverFlags = FLAG_RIGHTS;
  const status = await call.forward(`${call.command} ${argument}${parameters}`, (response) =>
    response.replace(PERMANENT_FLAGS, (listed) => {
      const flags = listed.split(" ").filter(Boolean);
      serverFlags = flags.reduce((all, each) => all | rightForFlag(each), 0);
      return flags.filter((each) => rights & rightForFlag(each)).join(" ");
    }),
  );
  if (/^NO\b/i.test(status)) call.selected = undefined;
  if (!isOk(status)) return status;
  call.selected = { name, argument, wasKnown, serverFlags };
  call.audit("opened", name);
  return rights & MODIFYING ? status : status.replace(/\[READ-WRITE\]/i, "[READ-ONLY]");
}

/** CLOSE and UNSELECT. By RFC 4314 section 4, CLOSE still closes for someone who may not expunge. */
export function close(call: Call, args: Decoder): Promise<Status> {
  args.end();
  return leave(call, call.selectedRights & EXPUNGE ? call.command : "UNSELECT");
}

async function leave(call: Call, command: string): Promise<Status> {
  const status = await call.forward(command);
  // The server might go on telling of a mailbox that nothing here watches.
  if (!isOk(status)) throw new Hangup("The mail server did not close the mailbox");
  call.selected = undefined;
  return status;
}
