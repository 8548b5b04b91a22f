import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Self } from "../api/index.js";
import type { Permission } from "../mailbox/permissions.js";

export interface Session {
  readonly viewer: Self;
  /** Whether the viewer has a permission anywhere. It picks what to offer; the server decides what is allowed. */
  can(permission: Permission): boolean;
  /** Counts the viewer's changes. Whatever is on screen is read again when it grows. */
  readonly generation: number;
  /** Reads everything again, and tells the viewer what happened. */
  refresh(news?: string): void;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  const session = useContext(SessionContext);
  if (!session) throw new TypeError("This part is shown only after a login.");
  return session;
}

/** Someone with no role over mailboxes, who is shown their own folders. */
export function isOrdinary({ can }: Session): boolean {
  return !can("AUDIT_READ") && !can("MAILBOX_ADMIN");
}
