/** What the user must mend. Its message is whole lines, fit to print without a stack trace. */
export class UserError extends Error {}
