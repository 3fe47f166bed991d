using System.Net;
using Microsoft.AspNetCore.Antiforgery;

static class Forms
{
    public static void MapForms(this WebApplication app)
    {
        // `action` lets the form post to a migrated route.
        app.MapGet("/form", (HttpContext context, IAntiforgery antiforgery, string action = "/form") =>
        {
            var tokens = antiforgery.GetAndStoreTokens(context);
            return Results.Content(
                $"""
                <!doctype html><title>Order</title>
                <form method="post" action="{WebUtility.HtmlEncode(action)}">
                  <input type="hidden" name="{tokens.FormFieldName}" value="{tokens.RequestToken}">
                  <label>Note <input name="note"></label><button>Send</button>
                </form>
                """,
                "text/html; charset=utf-8");
        });

        app.MapPost("/form", async (HttpContext context, IAntiforgery antiforgery) =>
            await antiforgery.IsRequestValidAsync(context)
                ? Results.Text("Accepted.")
                : Results.Text("Refused.", statusCode: 400));
    }
}
