/** The execution has ended. Sent only if it may have streamed output. */
export type LogMessage = { type: "log.close" };
