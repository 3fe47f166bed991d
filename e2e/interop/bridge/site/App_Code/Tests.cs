using System;
using System.Collections.Generic;
using System.Security.Principal;

namespace Tests {
  public static class Counts { public static int Calls, Sessions; }

  public class CustomPrincipal : IPrincipal {
    public CustomPrincipal(IIdentity identity) { Identity = identity; }
    public IIdentity Identity { get; private set; }
    public bool IsInRole(string role) { return role == "Editors" || role == "Auditors" || role == "Managers"; }
  }

  public enum Size { Small, Large }

  public class Order {
    public Guid Id;
    public DateTime Placed { get; set; }
    public DateTime? Paid { get; set; }
    public DateTimeOffset Due { get; set; }
    public TimeSpan Wait { get; private set; }
    public Size Size { get; set; }
    public double Weight { get; set; }
    public string Note { get; set; }
    public string Method { get { return System.Web.HttpContext.Current.Request.HttpMethod; } }
    public int[] Codes { get; set; }
    public IList<string> Tags { get; set; }
    public Dictionary<int, decimal> Prices { get; set; }

    public static Order Make() {
      return new Order {
        Id = new Guid("0a0b0c0d-0000-0000-0000-000000000001"), Placed = new DateTime(2024, 3, 1, 10, 20, 30).AddTicks(7),
        Paid = new DateTime(2024, 3, 2, 0, 0, 0, DateTimeKind.Utc), Due = new DateTimeOffset(2024, 3, 3, 0, 0, 0, TimeSpan.FromHours(2)),
        Wait = TimeSpan.FromMinutes(90), Size = Size.Large, Weight = 0.1 + 0.2, Note = "Café <b>", Codes = new[] { 1, 2 },
        Tags = new List<string> { "a" }, Prices = new Dictionary<int, decimal> { { 7, 1.25m } },
      };
    }
  }

  public class Wallet {
    string pin;
    public int Balance { get; set; }
    public static Wallet Make() { return new Wallet { pin = "1234", Balance = 5 }; }
    public override string ToString() { return pin + " " + Balance; }
  }

  public class Node { public Node Next; }

  public class Untouchable { public int Value { get { Environment.Exit(1); return 0; } } }
}
