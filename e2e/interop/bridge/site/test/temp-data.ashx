<%@ WebHandler Language="C#" Class="TempDataPage" %>
<%@ Assembly Name="System.Web.Mvc, Version=3.0.0.0, Culture=neutral, PublicKeyToken=31bf3856ad364e35" %>
using System;
using System.Collections.Generic;
using System.Linq;
using System.Web;
using System.Web.Mvc;
using System.Web.SessionState;

// TempData through MVC's own classes, loaded and saved as a controller does it.
public class TempDataPage : IHttpHandler, IRequiresSessionState {
  public bool IsReusable { get { return false; } }

  public void ProcessRequest(HttpContext context) {
    var controller = new ControllerContext { HttpContext = new HttpContextWrapper(context) };
    var provider = new SessionStateTempDataProvider();
    var data = new TempDataDictionary();
    data.Load(controller, provider);
    var name = context.Request.QueryString["get"];
    if (name != null) context.Response.Write(data.ContainsKey(name) ? Show(data[name]) : "none");
    else {
      data["Message"] = "Saved in .NET.";
      data["Ids"] = new List<int> { 1, 2 };
      data["Model"] = new Tests.Untouchable();
    }
    data.Save(controller, provider);
  }

  static string Show(object value) {
    return value == null ? "null" : value.GetType().Name + (value is string ? " " + value : "");
  }
}
