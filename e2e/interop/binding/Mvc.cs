// Runs MVC 3's value providers and DefaultModelBinder on Mono's System.Web.
using System;
using System.Collections;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Net;
using System.Text;
using System.Web;
using System.Web.Hosting;
using System.Web.Mvc;
using System.Web.Routing;

[ValidateInput(false)]
public class MvcEchoController : Controller
{
    public ActionResult Order(Order model) => Echo(model);
    public ActionResult Person(Person model) => Echo(model);
    public ActionResult Reply() => Json(Samples.Reply, JsonRequestBehavior.AllowGet);

    // MVC has no reply of its own for invalid input.
    ActionResult Echo(object model)
    {
        if (ModelState.IsValid) return Content(Write(model), "application/json");
        Response.StatusCode = 400;
        var errors = ModelState.Where(field => field.Value.Errors.Any())
            .ToDictionary(field => field.Key, field => field.Value.Errors.Select(error => error.ErrorMessage));
        return Content(Write(new { errors }), "application/json");
    }

    // JavaScriptSerializer would hide a date's kind, and take a TimeSpan apart.
    static string Write(object value)
    {
        if (value == null) return "null";
        if (value is bool) return value.ToString().ToLower();
        if (value is string) return HttpUtility.JavaScriptStringEncode((string)value, true);
        if (value is byte[]) return Write(Convert.ToBase64String((byte[])value));
        if (value is DateTime || value is DateTimeOffset) return Write(((IFormattable)value).ToString(Iso, Invariant));
        if (value is double && !double.IsFinite((double)value)) return Write(Convert.ToString(value, Invariant));
        var map = value as IDictionary;
        if (map != null) return "{" + string.Join(",", map.Keys.Cast<object>().Select(key => Write(key) + ":" + Write(map[key]))) + "}";
        if (value is IEnumerable) return "[" + string.Join(",", ((IEnumerable)value).Cast<object>().Select(Write)) + "]";
        if (value is Enum || value is Guid || value is TimeSpan) return Write(value.ToString());
        if (value is IConvertible) return Convert.ToString(value, Invariant);
        return Write(value.GetType().GetProperties().ToDictionary(property => property.Name, property => property.GetValue(value)));
    }

    const string Iso = "yyyy-MM-ddTHH:mm:ss.FFFFFFFK";
    static readonly CultureInfo Invariant = CultureInfo.InvariantCulture;
}

public static class MvcSite
{
    public static void Answer(HttpListenerContext exchange)
    {
        var output = new StringWriter();
        var context = HttpContext.Current = new HttpContext(new Sent(exchange.Request, output));
        context.Response.Output = output;
        var route = new RouteData { Values = { { "controller", "Echo" }, { "action", exchange.Request.Url.Segments[1].Trim('/') } } };
        try
        {
            ((IController)new MvcEchoController { TempDataProvider = new NoTempData() }).Execute(new RequestContext(new HttpContextWrapper(context), route));
            exchange.Response.StatusCode = context.Response.StatusCode;
            exchange.Response.ContentType = context.Response.ContentType;
        }
        catch (Exception error)
        {
            exchange.Response.StatusCode = 500;
            output.Write(error.GetType().Name);
        }
        exchange.Response.Close(Encoding.UTF8.GetBytes(output.ToString()), true);
    }
}

class NoTempData : ITempDataProvider
{
    public System.Collections.Generic.IDictionary<string, object> LoadTempData(ControllerContext context) => null;
    public void SaveTempData(ControllerContext context, System.Collections.Generic.IDictionary<string, object> values) { }
}

class Sent : SimpleWorkerRequest
{
    readonly HttpListenerRequest request;
    public Sent(HttpListenerRequest request, TextWriter output) : base("echo", "", output) { this.request = request; }
    public override string GetQueryString() => request.RawUrl.Split(new[] { '?' }, 2).Skip(1).FirstOrDefault() ?? "";
    public override string GetHttpVerbName() => request.HttpMethod;
    public override string GetKnownRequestHeader(int index) => request.Headers[GetKnownRequestHeaderName(index)];
    public override int ReadEntityBody(byte[] buffer, int size) => request.InputStream.Read(buffer, 0, size);
}
