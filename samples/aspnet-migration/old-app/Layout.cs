using System.Net;
using Microsoft.AspNetCore.Antiforgery;

static class Layout
{
    public static string Token(HttpContext context)
    {
        var tokens = context.RequestServices.GetRequiredService<IAntiforgery>().GetAndStoreTokens(context);
        return $"""<input type="hidden" name="{tokens.FormFieldName}" value="{tokens.RequestToken}">""";
    }

    public static IResult Page(HttpContext context, string title, string content)
    {
        var menu = context.User.Identity?.Name is not { } user ? "" : $"""
            <nav>
              <a href="/">Home</a> <a href="/notes">Notes</a> <a href="/customers">Customers</a> <a href="/products">Products</a>
              <a href="/reports">Reports</a> <a href="/chat">Chat</a> <a href="/_stagehost">Inspector</a>
            </nav>
            <form method="post" action="/logout">{Token(context)}Signed in as {WebUtility.HtmlEncode(user)} <button>Sign out</button></form>
            """;
        return Results.Content($"""
            <!doctype html><html lang="en"><meta name="viewport" content="width=device-width"><title>{title}</title>
            <link rel="icon" href="data:,"><link rel="stylesheet" href="/content/site.css">
            <header class="dotnet"><b>Served by ASP.NET Core</b>{menu}</header>
            <main><h1>{title}</h1>{content}</main>
            """, "text/html; charset=utf-8");
    }
}
