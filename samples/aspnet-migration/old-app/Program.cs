using System.Security.Claims;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Http.Connections.Features;
using Microsoft.AspNetCore.Mvc;
using Microsoft.AspNetCore.SignalR;

var builder = WebApplication.CreateBuilder(args);
builder.Logging.ClearProviders();
builder.Logging.AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace).SetMinimumLevel(LogLevel.Error);

// All that the migration asks of this app: keys that Node can read, under a name that both sides use.
builder.Services.AddDataProtection()
    .PersistKeysToFileSystem(new DirectoryInfo(builder.Configuration["keys"]!))
    .SetApplicationName("Shop");

builder.Services.AddAuthentication("Cookies").AddCookie();
builder.Services.AddAuthorization().AddAntiforgery().AddSignalR();
var app = builder.Build();
app.UseAntiforgery();

app.MapGet("/Account/Login", (HttpContext context, bool failed = false) => Layout.Page(context, "Log in", $"""
    {(failed ? "<p role=alert>That user name and password do not match.</p>" : "")}
    <form method="post">{Layout.Token(context)}
      <label>User name <input name="name" autofocus></label>
      <label>Password <input name="password" type="password"></label>
      <button>Log in</button>
    </form>
    <p>Try <code>clerk</code> / <code>clerk-demo</code> or <code>admin</code> / <code>admin-demo</code>.</p>
    """));

app.MapPost("/Account/Login", async (HttpContext context, [FromForm] string name, [FromForm] string password) =>
{
    if (name is not ("clerk" or "admin") || password != $"{name}-demo") return Results.Redirect("/Account/Login?failed=true");
    Claim[] claims = [new(ClaimTypes.NameIdentifier, name), new(ClaimTypes.Name, name), new(ClaimTypes.Role, name)];
    await context.SignInAsync(new ClaimsPrincipal(new ClaimsIdentity(claims, "Cookies")));
    string? returnUrl = context.Request.Query["ReturnUrl"];
    return Results.Redirect(Microsoft.AspNetCore.Http.HttpResults.RedirectHttpResult.IsLocalUrl(returnUrl) ? returnUrl : "/");
});

var site = app.MapGroup("").RequireAuthorization();
var prices = new Dictionary<string, int> { ["BEANS"] = 1850, ["CUPS"] = 420, ["GRINDER"] = 38900 };

site.MapGet("/", (HttpContext context) => Layout.Page(context, "Home", $"""
    <p>This form is rendered here, with this app's antiforgery token, and posts to a route that has moved to Node.</p>
    <form method="post" action="/notes">{Layout.Token(context)}
      <label>Note <input name="note" required></label><button>Save note</button>
    </form>
    """));

site.MapGet("/chat", (HttpContext context) => Layout.Page(context, "Chat", """
    <p>SignalR stays in .NET, and its WebSocket passes through the fallback.</p>
    <form id="say"><label>Message <input name="text"></label><button disabled>Send</button></form>
    <ul id="log"></ul>
    <script src="/lib/signalr.min.js"></script>
    <script type="module">
      const hub = new signalR.HubConnectionBuilder().withUrl('/hub').build();
      hub.on('Said', (textContent) => log.append(Object.assign(document.createElement('li'), { textContent })));
      say.onsubmit = (event) => { event.preventDefault(); hub.invoke('Say', say.text.value); say.reset(); };
      await hub.start();
      say.querySelector('button').disabled = false;
    </script>
    """));
site.MapHub<ChatHub>("/hub");

foreach (var name in new[] { "Customers", "Products", "Reports" })
    site.MapGet($"/{name}", (HttpContext context) => Layout.Page(context, name, "<p>This is the old page.</p>"));
site.MapGet("/invoices/{id:int}", (HttpContext context, int id) => Layout.Page(context, $"Invoice {id}", "<p>Not migrated yet.</p>"));

site.MapGet("/api/products", () => prices.Keys);
site.MapGet("/api/prices/{sku}", (string sku) => prices.TryGetValue(sku, out var netCents)
    ? Results.Json(new { sku, netCents, vatCents = (int)Math.Round(netCents * 0.09m) })
    : Results.NotFound());

await app.StartAsync();
Console.WriteLine(app.Urls.Single());
// The sample holds standard input open, so this app ends when the sample does.
await Task.WhenAny(Console.OpenStandardInput().CopyToAsync(Stream.Null), app.WaitForShutdownAsync());

class ChatHub : Hub
{
    public Task Say(string text) => Clients.All.SendAsync(
        "Said", $"{Context.User?.Identity?.Name}: {text} (over {Context.Features.Get<IHttpTransportFeature>()?.TransportType})");
}
