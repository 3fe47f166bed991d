<%@ WebHandler Language="C#" Class="SessionPage" %>
using System;
using System.Linq;
using System.Web;
using System.Web.SessionState;

public class SessionPage : IHttpHandler, IRequiresSessionState {
  public bool IsReusable { get { return false; } }

  public void ProcessRequest(HttpContext context) {
    var session = context.Session;
    var action = context.Request.QueryString["do"];
    if (action == "add") {
      var visits = (int)(session["visits"] ?? 0);
      var cart = (Shop.Cart)session["Cart"] ?? new Shop.Cart();
      System.Threading.Thread.Sleep(20);
      cart.Lines.Add(new Shop.Line { Product = "Beans", Price = 9.5m });
      session["Cart"] = cart;
      session["visits"] = visits + 1;
    }
    if (action == "seed") {
      var loop = new Tests.Node();
      session["Loop"] = loop.Next = loop;
      session["Order"] = Tests.Order.Make();
      session["Wallet"] = Tests.Wallet.Make();
      session["Big"] = long.MaxValue;
      session["Count"] = 3;
      session["Title"] = "12";
      session["Secret"] = new Tests.Untouchable();
    }
    // Each value as its type and text.
    context.Response.Write(string.Join("\n", session.Keys.Cast<string>().Select(name => name.ToLowerInvariant() + "=" + Show(session[name]))));
  }

  static string Show(object value) {
    var cart = value as Shop.Cart;
    var order = value as Tests.Order;
    if (cart != null) return "Cart " + string.Join(",", cart.Lines.Select(line => line.Product));
    if (order == null) return value.GetType().Name + " " + value;
    var made = Tests.Order.Make();
    var isKept = order.Id == made.Id && order.Placed == made.Placed && order.Paid == made.Paid && order.Paid.Value.Kind == DateTimeKind.Utc
      && order.Due.EqualsExact(made.Due) && order.Wait == made.Wait && order.Size == made.Size && order.Weight == made.Weight
      && order.Codes.SequenceEqual(made.Codes) && order.Tags.SequenceEqual(made.Tags) && order.Prices.SequenceEqual(made.Prices);
    return "Order " + isKept + " " + order.Note.Length;
  }
}
