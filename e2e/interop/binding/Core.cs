using System.Security.Claims;
using System.Text.Encodings.Web;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Mvc;
using Microsoft.Extensions.Options;

namespace Core;

[ApiController]
public class Echo : ControllerBase
{
    [HttpGet("order/query")] public Order OrderQuery([FromQuery] Order model) => model;
    [HttpPost("order/form")] public Order OrderForm([FromForm] Order model) => model;
    [HttpPost("order/json")] public Order OrderJson([FromBody] Order model) => model;
    [HttpGet("person/query")] public Person PersonQuery([FromQuery] Person model) => model;
    [HttpPost("person/form")] public Person PersonForm([FromForm] Person model) => model;
    [HttpPost("person/json")] public Person PersonJson([FromBody] Person model) => model;
    [HttpGet("path/{big}/{key}/{state}")] public object Path(long big, Guid key, State state) => new { big, key, state };

    [HttpGet("reply")] public object Reply() => Samples.Reply;
    [HttpGet("status/{code}")] public IActionResult Status(int code) => Problem("No such luck.", statusCode: code);
    [HttpGet("private"), Authorize(Roles = "admin")] public string Private() => "";
}

public class HeaderScheme(IOptionsMonitor<AuthenticationSchemeOptions> options, ILoggerFactory logs, UrlEncoder encoder)
    : AuthenticationHandler<AuthenticationSchemeOptions>(options, logs, encoder)
{
    protected override Task<AuthenticateResult> HandleAuthenticateAsync() => Task.FromResult(
        Request.Headers.ContainsKey("X-User")
            ? AuthenticateResult.Success(new(new ClaimsPrincipal(new ClaimsIdentity("Header")), "Header"))
            : AuthenticateResult.NoResult());
}
