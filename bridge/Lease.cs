    // One turn of Node's at a session. "lock" holds it, "wait" shows that Node is alive, and "release" ends it.
    class Lease {
      static readonly ConcurrentDictionary<string, Lease> All = new ConcurrentDictionary<string, Lease>();
      public readonly TaskCompletionSource<Call> Released = new TaskCompletionSource<Call>();
      readonly TaskCompletionSource<object> snapshot = new TaskCompletionSource<object>();
      string id;
      int heardAt = Environment.TickCount;

      public static Lease Of(string id) {
        foreach (var each in All.Values) if (Environment.TickCount - each.heardAt > 120000) each.Forget();
        return All.GetOrAdd(id, new Lease { id = id });
      }

      public async Task<object> Wait() {
        heardAt = Environment.TickCount;
        await Task.WhenAny(snapshot.Task, Task.Delay(1000)).ConfigureAwait(false);
        return snapshot.Task.IsCompleted ? snapshot.Task.Result : null;
      }

      // Gives null if Node is silent for five seconds, or keeps the session too long.
      public async Task<Call> Hold(object values, TimeSpan longest) {
        var end = DateTime.UtcNow + longest;
        snapshot.TrySetResult(values);
        while (!Released.Task.IsCompleted && Environment.TickCount - heardAt < 5000 && DateTime.UtcNow < end)
          await Task.WhenAny(Released.Task, Task.Delay(200)).ConfigureAwait(false);
        Forget();
        return Released.Task.IsCompleted ? Released.Task.Result : null;
      }

      void Forget() { Lease gone; All.TryRemove(id, out gone); }
    }
