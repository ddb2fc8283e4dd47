/** The exit status. */
export const enum ExitCode {
  Done = 0,
  /** A negative answer: the key is absent, or problems were found. */
  No = 1,
  Failed = 2,
}
