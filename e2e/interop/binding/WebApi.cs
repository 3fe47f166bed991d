// Hands requests to Web API 2's in-memory server.
using System;
using System.IO;
using System.Net;
using System.Net.Http;
using System.Security.Principal;
using System.Threading;
using System.Web.Http;
using Newtonsoft.Json.Converters;

public class EchoController : ApiController
{
    [HttpGet, Route("order/query")] public IHttpActionResult OrderQuery([FromUri] Order model) => Echo(model);
    [HttpPost, Route("order/form"), Route("order/json")] public IHttpActionResult OrderBody(Order model) => Echo(model);
    [HttpGet, Route("person/query")] public IHttpActionResult PersonQuery([FromUri] Person model) => Echo(model);
    [HttpPost, Route("person/form"), Route("person/json")] public IHttpActionResult PersonBody(Person model) => Echo(model);
    [HttpGet, Route("path/{big}/{key}/{state}")] public IHttpActionResult Path(long big, Guid key, State state) => Echo(new { big, key, state });

    [HttpGet, Route("reply")] public object Reply() => Samples.Reply;
    [HttpGet, Route("status/{code}")] public HttpResponseMessage Status(int code) => Request.CreateErrorResponse((HttpStatusCode)code, "No such luck.");
    [HttpGet, Route("private"), Authorize(Roles = "admin")] public string Private() => "";

    IHttpActionResult Echo(object model) => ModelState.IsValid ? (IHttpActionResult)Ok(model) : BadRequest(ModelState);
}

public static class WebApiSite
{
    static readonly HttpMessageInvoker Server = Start();

    static HttpMessageInvoker Start()
    {
        var config = new HttpConfiguration { IncludeErrorDetailPolicy = IncludeErrorDetailPolicy.Never };
        config.MapHttpAttributeRoutes();
        config.Formatters.JsonFormatter.SerializerSettings.Converters.Add(new StringEnumConverter());
        return new HttpMessageInvoker(new HttpServer(config));
    }

    public static void Answer(HttpListenerContext exchange)
    {
        var sent = exchange.Request;
        var body = new MemoryStream();
        sent.InputStream.CopyTo(body);
        var request = new HttpRequestMessage(new HttpMethod(sent.HttpMethod), "http://localhost" + sent.RawUrl)
        {
            Content = new ByteArrayContent(body.ToArray()),
        };
        if (sent.ContentType != null) request.Content.Headers.TryAddWithoutValidation("Content-Type", sent.ContentType);
        Thread.CurrentPrincipal = new GenericPrincipal(new GenericIdentity(sent.Headers["X-User"] ?? ""), new string[0]);

        var reply = Server.SendAsync(request, CancellationToken.None).Result;
        exchange.Response.StatusCode = (int)reply.StatusCode;
        exchange.Response.ContentType = reply.Content.Headers.ContentType.ToString();
        exchange.Response.Close(reply.Content.ReadAsByteArrayAsync().Result, true);
    }
}
