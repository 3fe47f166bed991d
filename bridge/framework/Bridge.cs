// Stagehost's bridge, protocol 1. It tells the Node host in front of this site who a caller is, and lends it the
// session values listed below and MVC's TempData. It answers only to the host's key. Delete its folder to remove it.
using System;
using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Generic;
using System.ComponentModel;
using System.Globalization;
using System.IO;
using System.Linq;
using System.Reflection;
using System.Security.Claims;
using System.Security.Cryptography;
using System.Security.Principal;
using System.Text;
using System.Threading.Tasks;
using System.Web;
using System.Web.Script.Serialization;
using System.Web.Security;
using System.Web.SessionState;

namespace Stagehost {
  public class Bridge : HttpTaskAsyncHandler {
    const string KeyHash = "$KEY_HASH$"; // SHA-256

    // Only these session values cross. The type is for a value that the session does not hold yet.
    static readonly Dictionary<string, Type> Shared = new Dictionary<string, Type> { $SESSION$ };

    public class Call {
      public int version;
      public string action, returnUrl, id;
      public string[] roles;
      public Dictionary<string, string> changes, tempData;
      public bool abandon;
    }

    // Some sites open the session for every request. These calls would then wait for Node's own lock.
    public Bridge() {
      var context = HttpContext.Current;
      if (context.Request.Path.EndsWith("/bridge.ashx")) context.SetSessionStateBehavior(SessionStateBehavior.Disabled);
    }

    public override async Task ProcessRequestAsync(HttpContext context) {
      var response = context.Response;
      response.TrySkipIisCustomErrors = true;
      response.Cache.SetNoStore();
      var hash = Hash(context.Request.Headers["Stagehost-Bridge-Key"] ?? "");
      if (KeyHash.Select((digit, at) => digit ^ hash[at]).Aggregate((a, b) => a | b) != 0) { // In constant time.
        response.Cookies.Clear();
        response.StatusCode = 404;
        return;
      }
      response.AppendHeader("Stagehost-Bridge", "1");
      var json = new JavaScriptSerializer { MaxJsonLength = int.MaxValue };
      var call = json.Deserialize<Call>(new StreamReader(context.Request.InputStream).ReadToEnd());
      var answer = call.version == 1 ? await Answer(call, context).ConfigureAwait(false) : null;
      response.ContentType = "application/json";
      response.BinaryWrite(Encoding.UTF8.GetBytes(json.Serialize(answer)));
    }

    static async Task<object> Answer(Call call, HttpContext context) {
      var owin = context.Items["owin.Environment"] as IDictionary<string, object>; // Under Katana.
      switch (call.action) {
        case "hello": return new { names = Shared.Keys.ToArray(), ignoreCase = true, tempData = TempData.Read(null) };
        case "user": return Describe(context.User, call.roles);
        case "challenge": // The site's own sign-in turns the 401 into its redirect.
          IDictionary<string, string> properties = new Dictionary<string, string> { { ".redirect", call.returnUrl } };
          if (owin != null) owin["security.Challenge"] = Tuple.Create(new string[0], properties);
          context.Response.StatusCode = 401;
          return null;
        case "signOut":
          if (FormsAuthentication.IsEnabled) FormsAuthentication.SignOut();
          if (owin != null) owin["security.SignOut"] = new string[0];
          return null;
        case "read": return Read(context.Session);
        case "lock": // ASP.NET holds the session's lock for as long as this request lasts.
          if (context.Session == null) return Read(null);
          var longest = TimeSpan.FromSeconds(Math.Min(30, context.Server.ScriptTimeout * 0.9));
          var release = await Lease.Of(call.id).Hold(Read(context.Session), longest).ConfigureAwait(false);
          if (release == null) return new { isLost = true };
          var current = HttpContext.Current;
          HttpContext.Current = context; // This is another thread, and the site's classes may need it.
          try { return Write(context.Session, release); } finally { HttpContext.Current = current; }
        case "wait": return await Lease.Of(call.id).Wait().ConfigureAwait(false);
        case "release": return Lease.Of(call.id).Released.TrySetResult(call);
        default: throw new ArgumentException("Unknown action.");
      }
    }

    static object Describe(IPrincipal user, string[] asked) {
      if (user == null || user.Identity == null || !user.Identity.IsAuthenticated) return null;
      IEnumerable<IIdentity> all = user is ClaimsPrincipal ? ((ClaimsPrincipal)user).Identities : new ClaimsIdentity[0];
      if (!all.Any(each => each.IsAuthenticated && each.Name == user.Identity.Name)) all = new[] { user.Identity }.Concat(all);
      var listed = user is RolePrincipal ? ((RolePrincipal)user).GetRoles() : new string[0];
      return new {
        identities = all.Select(identity => {
          var full = identity as ClaimsIdentity ?? new ClaimsIdentity();
          return new {
            identity.IsAuthenticated, identity.AuthenticationType, identity.Name, full.NameClaimType, full.RoleClaimType,
            Claims = full.Claims.Select(c => new { c.Type, c.Value, c.ValueType, c.Issuer, c.OriginalIssuer }).ToArray(),
          };
        }).ToArray(),
        roles = listed.Union(asked.Where(user.IsInRole)).ToArray(),
      };
    }

    static object Read(HttpSessionState session) {
      if (session == null) return new { isOff = true };
      Dictionary<string, string> values = new Dictionary<string, string>(), errors = new Dictionary<string, string>();
      foreach (var name in Shared.Keys) {
        try { if (session[name] != null) values[name] = Values.ToText(session[name]); }
        catch (Exception error) { errors[name] = error.GetBaseException().Message; }
      }
      var names = Shared.Keys.ToArray();
      var tempData = TempData.Read(session[TempData.Key]);
      return new { id = Hash(session.SessionID), isNew = session.IsNewSession, names, ignoreCase = true, values, errors, tempData };
    }

    // Saves all of the changes, or none.
    static object Write(HttpSessionState session, Call call) {
      var made = new Dictionary<string, object>();
      foreach (var name in Shared.Keys.Where(call.changes.ContainsKey)) {
        var text = call.changes[name];
        try { made[name] = text == null ? null : Values.Replace(session[name], Shared[name], text); }
        catch (Exception error) { return new { name, error = error.GetBaseException().Message }; }
      }
      if (call.tempData != null) made[TempData.Key] = TempData.Change(session[TempData.Key], call.tempData);
      foreach (var each in made) if (each.Value == null) session.Remove(each.Key); else session[each.Key] = each.Value;
      if (call.abandon) session.Abandon();
      return new { isSaved = true };
    }

    static string Hash(string text) {
      using (var sha = new SHA256CryptoServiceProvider())
        return BitConverter.ToString(sha.ComputeHash(Encoding.UTF8.GetBytes(text))).Replace("-", "").ToLowerInvariant();
    }

$LEASE$
  }

  // MVC keeps its TempData in one session value. Only simple values cross, since nobody has listed them.
  static class TempData {
    public const string Key = "__ControllerTempData";

    public static Dictionary<string, string> Read(object stored) {
      return Copy(stored).ToDictionary(each => each.Key, each => ToText(each.Value));
    }

    public static object Change(object stored, Dictionary<string, string> changes) {
      var all = Copy(stored);
      foreach (var each in changes) if (each.Value == null) all.Remove(each.Key); else all[each.Key] = FromText(each.Value);
      return all.Count > 0 ? all : null;
    }

    static Dictionary<string, object> Copy(object stored) {
      return new Dictionary<string, object>(stored as Dictionary<string, object> ?? new Dictionary<string, object>(), StringComparer.OrdinalIgnoreCase);
    }

    static string ToText(object value) {
      var isSimple = value == null || value is string || value is bool || value is int || value is Enum || value is Guid || value is DateTime
        || value is ICollection<string> || value is ICollection<int> || value is Dictionary<string, string>;
      try { return isSimple ? Values.ToText(value) : null; } catch (Exception) { return null; }
    }

    static object FromText(string text) {
      // In a list, since Mono cannot read a bare null.
      var value = ((object[])new JavaScriptSerializer { MaxJsonLength = int.MaxValue }.DeserializeObject("[" + text + "]"))[0];
      var list = value as object[];
      if (list != null) return list.FirstOrDefault() is int ? (object)list.Cast<int>().ToArray() : list.Cast<string>().ToArray();
      var map = value as IDictionary<string, object>;
      return map == null ? value : map.ToDictionary(each => each.Key, each => (string)each.Value);
    }
  }

  // Session values as JSON. Types come from the session or from the list above, never from the text.
  static class Values {
    static readonly CultureInfo Invariant = CultureInfo.InvariantCulture;

    public static string ToText(object value) { return new JavaScriptSerializer().Serialize(ToJson(value, 0)); }

    public static object Replace(object old, Type listed, string text) {
      var type = old == null ? listed : old.GetType();
      Require(type != null, "The session has no such value yet, and the bridge lists no type for it.");
      Func<string, object> parse = json => FromJson(new JavaScriptSerializer().DeserializeObject(json), type, null);
      Require(old == null || Same(old, parse(ToText(old)), 0), type + " has state that JSON would lose.");
      return parse(text);
    }

    static object ToJson(object value, int depth) {
      Require(depth < 32, "It is circular, or nested too deeply.");
      if (value == null || value is string || value is decimal || (value.GetType().IsPrimitive && !(value is char))) return value;
      if (value is Enum) return Convert.ToInt64(value);
      if (value is DateTime || value is DateTimeOffset) return ((IFormattable)value).ToString("o", Invariant);
      if (value is Guid || value is TimeSpan || value is char) return value.ToString();
      var map = value as IDictionary;
      if (map != null) return map.Keys.Cast<object>().ToDictionary(k => Convert.ToString(k, Invariant), k => ToJson(map[k], depth + 1));
      if (value is IEnumerable) return ((IEnumerable)value).Cast<object>().Select(item => ToJson(item, depth + 1)).ToArray();
      return Members(value.GetType()).ToDictionary(member => member.Name, member => ToJson(Get(member, value), depth + 1));
    }

    // `into` is the collection of a member that has no setter.
    static object FromJson(object json, Type type, object into) {
      var inner = Nullable.GetUnderlyingType(type);
      Require(json != null || inner != null || !type.IsValueType, type + " cannot be null.");
      if (json == null || type.IsInstanceOfType(json) && json is IConvertible) return json;
      type = inner ?? type;
      if (json is IConvertible) {
        var value = Parse(json is double ? ((double)json).ToString("R", Invariant) : Convert.ToString(json, Invariant), type);
        Require((json is string) == (ToJson(value, 0) is string), "Text and numbers are not interchangeable in " + type + ".");
        return value;
      }
      var element = new[] { type }.Concat(type.GetInterfaces())
        .Where(each => each.IsGenericType && each.GetGenericTypeDefinition() == typeof(IEnumerable<>))
        .Select(each => each.GetGenericArguments()[0]).FirstOrDefault();
      if (json is object[]) {
        Require(element != null, type + " is not a list of one type.");
        var list = (IList)Activator.CreateInstance(typeof(List<>).MakeGenericType(element));
        foreach (var item in (object[])json) list.Add(FromJson(item, element, null));
        if (type.IsArray) return list.GetType().GetMethod("ToArray").Invoke(list, null);
        var made = into ?? Activator.CreateInstance(type.IsInterface ? list.GetType() : type, true);
        var collection = typeof(ICollection<>).MakeGenericType(element);
        collection.GetMethod("Clear").Invoke(made, null);
        foreach (var item in list) collection.GetMethod("Add").Invoke(made, new[] { item });
        return made;
      }
      var entries = (IDictionary<string, object>)json;
      if (element != null && element.Name == "KeyValuePair`2") {
        var pair = element.GetGenericArguments();
        var map = (IDictionary)(into ?? Activator.CreateInstance(type.IsInterface ? typeof(Dictionary<,>).MakeGenericType(pair) : type, true));
        map.Clear();
        foreach (var entry in entries) map[Parse(entry.Key, pair[0])] = FromJson(entry.Value, pair[1], null);
        return map;
      }
      var members = Members(type);
      var target = Activator.CreateInstance(type, true);
      foreach (var entry in entries) {
        var member = members.FirstOrDefault(each => each.Name == entry.Key);
        Require(member != null, type + " has no member " + entry.Key + ".");
        FieldInfo field = member as FieldInfo; PropertyInfo property = member as PropertyInfo;
        if (field != null) field.SetValue(target, FromJson(entry.Value, field.FieldType, null));
        else if (property.CanWrite) property.SetValue(target, FromJson(entry.Value, property.PropertyType, null));
        else if (entry.Value is ICollection && Get(member, target) is IEnumerable) {
          var filled = FromJson(entry.Value, property.PropertyType, Get(member, target));
          Require(ToText(filled) == ToText(Get(member, target)), type + "." + member.Name + " cannot be changed.");
        } // Any other member without a setter is computed.
      }
      return target;
    }

    static object Parse(string text, Type type) {
      if (type == typeof(DateTime)) return DateTime.Parse(text, Invariant, DateTimeStyles.RoundtripKind);
      return TypeDescriptor.GetConverter(type).ConvertFromInvariantString(text);
    }

    // Compares private fields too, but not those inside the framework's collections.
    static bool Same(object a, object b, int depth) {
      if (a == null || b == null || a is IConvertible) return Equals(a, b);
      if (a.GetType() != b.GetType() || depth > 64) return false;
      if (a is IEnumerable) {
        object[] left = ((IEnumerable)a).Cast<object>().ToArray(), right = ((IEnumerable)b).Cast<object>().ToArray();
        if (left.Length != right.Length || left.Where((item, at) => !Same(item, right[at], depth + 1)).Any()) return false;
        var comparer = a.GetType().GetProperty("Comparer");
        if (comparer != null && !Equals(comparer.GetValue(a), comparer.GetValue(b))) return false;
      }
      const BindingFlags Own = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DeclaredOnly;
      for (var type = a.GetType(); type != null && !(a is IEnumerable && IsSystem(type)); type = type.BaseType)
        if (type.GetFields(Own).Any(field => !Same(field.GetValue(a), field.GetValue(b), depth + 1))) return false;
      return true;
    }

    static MemberInfo[] Members(Type type) {
      Require(!IsSystem(type), type + " is not plain data.");
      const BindingFlags Public = BindingFlags.Instance | BindingFlags.Public;
      var properties = type.GetProperties(Public).Where(each => each.GetGetMethod() != null && each.GetIndexParameters().Length == 0);
      return properties.Concat<MemberInfo>(type.GetFields(Public)).ToArray();
    }

    static object Get(MemberInfo member, object owner) {
      return member is FieldInfo ? ((FieldInfo)member).GetValue(owner) : ((PropertyInfo)member).GetValue(owner);
    }

    static bool IsSystem(Type type) { return (type.Namespace + ".").StartsWith("System.", StringComparison.Ordinal); }

    static void Require(bool condition, string otherwise) { if (!condition) throw new InvalidOperationException(otherwise); }
  }
}
