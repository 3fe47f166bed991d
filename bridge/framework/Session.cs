// ASP.NET tells from a handler's interface whether to lock the session. The work is done in bridge.ashx.
namespace Stagehost {
  public class $CLASS$ : System.Web.HttpTaskAsyncHandler, System.Web.SessionState.$INTERFACE$ {
    public override System.Threading.Tasks.Task ProcessRequestAsync(System.Web.HttpContext context) {
      var bridge = System.Web.Compilation.BuildManager.CreateInstanceFromVirtualPath("~/stagehost-bridge/bridge.ashx", typeof(System.Web.IHttpHandler));
      return ((System.Web.HttpTaskAsyncHandler)bridge).ProcessRequestAsync(context);
    }
  }
}
