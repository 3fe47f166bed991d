const SMALL_RANGE = 16;

/**
 * Sorts by an ordinal string key, leaving equal items in the order that .NET's `List<T>.Sort` leaves them.
 * That sort is unstable, and ASP.NET Core hashes its result, so a stable sort would give another hash.
 * It is a median-of-three quicksort. (.NET turns to heapsort for input built to defeat one; this does not.)
 */
export function sortLikeDotnet<T>(input: readonly T[], keyOf: (item: T) => string): T[] {
  const items = [...input];
  const key = (index: number): string => keyOf(items[index] as T);
  const swap = (a: number, b: number): void => {
    [items[a], items[b]] = [items[b] as T, items[a] as T];
  };
  const orderThree = (a: number, b: number, c: number): void => {
    if (key(a) > key(b)) swap(a, b);
    if (key(a) > key(c)) swap(a, c);
    if (key(b) > key(c)) swap(b, c);
  };

  function insertionSort(first: number, last: number): void {
    for (let next = first + 1; next <= last; next++) {
      for (let at = next; at > first && key(at - 1) > key(at); at--) swap(at - 1, at);
    }
  }

  /** Returns where the pivot ends up. */
  function partition(first: number, last: number): number {
    const middle = (first + last) >> 1;
    orderThree(first, middle, last);
    const pivot = key(middle);
    swap(middle, last - 1);
    for (let left = first + 1, right = last - 2; ; left++, right--) {
      while (key(left) < pivot) left++;
      while (key(right) > pivot) right--;
      if (left >= right) {
        swap(left, last - 1);
        return left;
      }
      swap(left, right);
    }
  }

  const ranges: [number, number][] = [[0, items.length - 1]];
  for (const [first, last] of ranges) {
    const size = last - first + 1;
    if (size === 3) orderThree(first, first + 1, last);
    else if (size <= SMALL_RANGE) insertionSort(first, last);
    else {
      const pivot = partition(first, last);
      ranges.push([first, pivot - 1], [pivot + 1, last]);
    }
  }
  return items;
}
