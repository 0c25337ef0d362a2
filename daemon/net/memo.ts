const MAX_ENTRIES = 32_768;

/**
 * Remembers a pure function's results. The same few addresses recur in every packet and table;
 * one string for each saves memory, and makes comparing and hashing them nearly free.
 */
export function memoised<Key, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const results = new Map<Key, Value>();
  return (key) => {
    const known = results.get(key);
    if (known !== undefined) return known;
    if (results.size >= MAX_ENTRIES) results.clear();
    const result = compute(key);
    results.set(key, result);
    return result;
  };
}
