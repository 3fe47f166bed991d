<%@ WebHandler Language="C#" Class="SignIn" %>
using System;
using System.Web;
using System.Web.Security;

public class SignIn : IHttpHandler {
  public bool IsReusable { get { return false; } }

  public void ProcessRequest(HttpContext context) {
    var query = context.Request.QueryString;
    if (query["do"] == "in") {
      var issued = DateTime.Now.AddMinutes(query["aged"] == null ? 0 : -20);
      var ticket = new FormsAuthenticationTicket(2, query["name"], issued, issued.AddMinutes(30), false, "", "/");
      context.Response.Cookies.Add(new HttpCookie(FormsAuthentication.FormsCookieName, FormsAuthentication.Encrypt(ticket)));
    }
    if (query["do"] == "out") FormsAuthentication.SignOut();
    var name = context.Request.IsAuthenticated ? context.User.Identity.Name : "";
    context.Response.Write("{\"name\":\"" + name + "\",\"calls\":" + Tests.Counts.Calls + ",\"sessions\":" + Tests.Counts.Sessions + "}");
  }
}
