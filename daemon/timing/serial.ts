/** Gives a function that runs jobs one after the other. One that fails does not hold up the next. */
export function serially(): <Result>(job: () => Promise<Result>) => Promise<Result> {
  let queue: Promise<unknown> = Promise.resolve();
  return (job) => {
    const result = queue.then(job);
    queue = result.catch(() => {});
    return result;
  };
}
