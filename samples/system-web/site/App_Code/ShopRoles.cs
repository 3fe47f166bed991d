using System;
using System.Linq;
using System.Web.Security;

namespace Shop {
  // A real site would query its database here.
  public class ShopRoles : RoleProvider {
    public override string[] GetRolesForUser(string user) {
      return user == "admin" ? new[] { "Staff", "Managers" } : new[] { "Staff" };
    }
    public override bool IsUserInRole(string user, string role) { return GetRolesForUser(user).Contains(role); }

    public override string ApplicationName { get; set; }
    public override void AddUsersToRoles(string[] users, string[] roles) { throw new NotSupportedException(); }
    public override void CreateRole(string role) { throw new NotSupportedException(); }
    public override bool DeleteRole(string role, bool throwIfUsed) { throw new NotSupportedException(); }
    public override string[] FindUsersInRole(string role, string pattern) { throw new NotSupportedException(); }
    public override string[] GetAllRoles() { throw new NotSupportedException(); }
    public override string[] GetUsersInRole(string role) { throw new NotSupportedException(); }
    public override void RemoveUsersFromRoles(string[] users, string[] roles) { throw new NotSupportedException(); }
    public override bool RoleExists(string role) { throw new NotSupportedException(); }
  }
}
