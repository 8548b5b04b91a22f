import type { AuthInfo } from "../engine/auth-info.js";
import type { Decision } from "../engine/decide.js";

export interface AuthenticationEvent {
  readonly attempted: { readonly identity: string; readonly context: string };
  readonly success: boolean;
  readonly authInfo: AuthInfo;
}

export interface AuthorizationEvent {
  readonly resource: string;
  readonly privilege: string;
  readonly decision: Decision;
  readonly authInfo: AuthInfo;
  /** Who asked, when that is not the subject: a mail server, or a proxy that logged in as the subject. */
  readonly askedBy?: string | undefined;
}

export interface Denial extends AuthorizationEvent {
  /** Milliseconds since the epoch. */
  readonly time: number;
}

/** The record of logins and checks. No call blocks or throws. */
export interface Accounting {
  /** The service works out a decision's reason only when it will be recorded. Unavailable counts as denied. */
  readonly recordsAllowed: boolean;
  readonly recordsDenied: boolean;
  authentication(event: AuthenticationEvent): void;
  authorization(event: AuthorizationEvent): void;
  /** This process's latest denials, newest first. */
  recentDenials(): readonly Denial[];
  /** How many records could not be written. */
  readonly dropped: number;
  close(): Promise<void>;
}
